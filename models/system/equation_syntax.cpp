#include "models/system/equation_syntax.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>

#include "core/io/text.hpp"
#include "neupde/error.hpp"

namespace neupde {
namespace {

/// The second and third are what word processors make of the first.
constexpr std::string_view prime_marks[] = {"'", "\u2019", "\u2032"};

/// Letters beyond ASCII, such as Greek ones, but not the signs and punctuation among them.
bool begins_a_word(std::string_view text) {
  if (text.empty()) return false;
  const auto lead = static_cast<unsigned char>(text[0]);
  const bool sign = lead == 0xE2 || (lead == 0xC2 && !text.starts_with("\u00b5")) ||
                    text.starts_with("\u00d7") || text.starts_with("\u00f7");
  return is_letter(text[0]) || text[0] == '_' || (lead >= 0x80 && !sign);
}

/// One line, by recursive descent:
///
///   sum     = product {("+" | "-") product}
///   product = signed {("*" | "/") signed}
///   signed  = ("+" | "-") signed | atom [("^" | "**") signed]
///   atom    = number | name {"'"} | name "(" sum {"," sum} ")" | "(" sum ")"
class LineParser {
 public:
  LineParser(std::string_view line, int number, std::size_t offset, const std::string& source)
      : line_(line), place_{number, 1}, offset_(offset), source_(source) {
    skip(0);
  }

  bool at_end() const { return rest().empty() || rest()[0] == '#'; }

  Statement statement() {
    using Type = Statement::Type;
    Statement found{.place = place_};
    const bool bracketed = rest().starts_with('[');
    found.name = name();
    for (const auto& [keyword, type] : {std::pair("param", Type::parameter),
                                        {"const", Type::constant},
                                        {"observe", Type::observation},
                                        {"noise", Type::noise}}) {
      if (bracketed || found.name != keyword || !at_name()) continue;
      found = {type, place_};
      found.name = name();
      break;
    }
    if (found.type == Type::definition) read_left_side(found);
    if (found.type == Type::observation || found.type == Type::noise)
      found.name.append(primes(), '\'');
    if (found.type != Type::jump && !take("="))
      refuse(found.type == Type::definition && at_name()
                 ? "expected =; a line may begin with param, const, observe or noise, and a name "
                   "with spaces goes in square brackets"
                 : "expected =");
    found.begin = offset_ + at_;
    sum(found.value);
    found.end = offset_ + token_end_;
    if (found.type == Type::parameter) read_parameter_options(found);
    if (!at_end()) {
      refuse(at_name() || rest()[0] == '(' || is_digit(rest()[0])
                 ? "expected an operator; a product needs *"
             : rest()[0] == ',' ? "expected an operator; decimals take a point"
                                : "expected an operator or the end of the line");
    }
    return found;
  }

 private:
  std::string_view rest() const { return line_.substr(at_); }
  bool at_name() const { return begins_a_word(rest()) || rest().starts_with('['); }

  /// Passes so many bytes, and the spaces after them.
  void skip(std::size_t bytes) {
    token_end_ = at_ + bytes;
    while (at_ < token_end_ || (at_ < line_.size() && is_space(line_[at_])))
      place_.column += is_utf8_continuation(line_[at_++]) ? 0 : 1;
  }
  bool take(std::string_view text) {
    if (!rest().starts_with(text)) return false;
    skip(text.size());
    return true;
  }
  void expect(std::string_view text) {
    if (!take(text)) refuse(fmt::format("expected {}", text));
  }
  std::size_t word_length() const {
    std::size_t length = 0;
    while (begins_a_word(rest().substr(length)) ||
           (length > 0 && length < rest().size() && is_digit(rest()[length])))
      ++length;
    return length;
  }
  bool take_word(std::string_view word) { return word_length() == word.size() && take(word); }

  [[noreturn]] void refuse(const std::string& message) const {
    refuse_at(source_, place_,
              at_end() ? "the line ends early: " + message
                       : fmt::format("at {}, {}", excerpt(rest()), message));
  }

  std::string name() {
    if (!at_name()) refuse("expected a name");
    const bool bracketed = rest()[0] == '[';
    std::size_t length = bracketed ? 1 : word_length();
    for (int depth = bracketed ? 1 : 0; depth > 0; ++length) {  // a name may hold [units]
      if (length == rest().size()) refuse("a name's [ is not closed");
      depth += rest()[length] == '[' ? 1 : rest()[length] == ']' ? -1 : 0;
    }
    const std::string_view found =
        bracketed ? trimmed(rest().substr(1, length - 2)) : rest().substr(0, length);
    if (found.empty()) refuse("expected a name in the brackets");
    skip(length);
    return std::string(found);
  }

  int primes() {
    int count = 0;
    while (std::ranges::any_of(prime_marks, [&](std::string_view mark) { return take(mark); }))
      ++count;
    return count;
  }

  /// What follows the name tells a rate, a start and a jump from a definition.
  void read_left_side(Statement& found) {
    const int order = primes();
    if (take("(")) {
      found.type = Statement::Type::start;
      found.at_first_row = take_word("start");
      if (!found.at_first_row && !take("0.0") && !take("0"))
        refuse("expected 0 or start, as in S(0) = 1; a name takes no other argument");
      expect(")");
    } else if (take("+=")) {
      found.type = Statement::Type::jump;
    } else if (order > 0) {
      found.type = Statement::Type::rate;
      found.order = order;
      return;
    } else if (rest().starts_with("/d")) {
      refuse("expected =; a rate is written x' = ...");
    }
    found.name.append(order, '\'');
  }

  void read_parameter_options(Statement& found) {
    while (true) {
      if (found.low.empty() && take_word("in")) {
        expect("[");
        sum(found.low);
        expect(",");
        sum(found.high);
        expect("]");
      } else if (!found.per_group && take_word("per")) {
        if (!take_word("group")) refuse("expected group");
        found.per_group = true;
      } else {
        return;
      }
    }
  }

  static void add_call(Expression& out, TextPlace place, const std::string& name, int arguments) {
    out.push_back({ExpressionNode::Type::call, place, 0, name, arguments});
  }

  /// operand {sign operand}, binding to the left.
  void chain(Expression& out, std::string_view signs, void (LineParser::*operand)(Expression&)) {
    (this->*operand)(out);
    while (!rest().empty() && signs.find(rest()[0]) != std::string_view::npos) {
      const TextPlace place = place_;
      const std::string sign(1, rest()[0]);
      skip(1);
      (this->*operand)(out);
      add_call(out, place, sign, 2);
    }
  }
  void sum(Expression& out) { chain(out, "+-", &LineParser::product); }
  void product(Expression& out) { chain(out, "*/", &LineParser::signed_power); }

  void signed_power(Expression& out) {
    if (++depth_ > deepest_expression)
      refuse(fmt::format("the expression nests more than {} deep", deepest_expression));
    const TextPlace place = place_;
    if (take("-")) {
      out.push_back({ExpressionNode::Type::number, place, -1});
      signed_power(out);
      add_call(out, place, "*", 2);
    } else if (take("+")) {
      signed_power(out);
    } else {
      atom(out);
      if (const TextPlace sign = place_; take("^") || take("**")) {
        signed_power(out);
        add_call(out, sign, "^", 2);
      }
    }
    --depth_;
  }

  void atom(Expression& out) {
    const TextPlace place = place_;
    if (take("(")) {
      sum(out);
      return expect(")");
    }
    if (!at_name()) return out.push_back({ExpressionNode::Type::number, place, number()});
    const bool bracketed = rest()[0] == '[';
    std::vector<std::size_t> offsets{offset_ + at_};
    std::string word = name();
    if (bracketed || !take("("))
      return out.push_back({ExpressionNode::Type::name, place, 0, word.append(primes(), '\'')});
    int arguments = 0;
    for (; arguments == 0 || take(","); ++arguments) {
      offsets.push_back(offset_ + token_end_);
      sum(out);
    }
    expect(")");
    add_call(out, place, word, arguments);
    offsets.push_back(offset_ + token_end_);
    out.back().offsets = std::move(offsets);
  }

  double number() {
    double value = 0;
    const auto [end, error] = std::from_chars(rest().data(), rest().data() + rest().size(), value);
    if (error == std::errc::result_out_of_range) refuse("the number is out of range");
    if (error != std::errc()) refuse("expected a number, a name or (");
    skip(end - rest().data());
    return value;
  }

  std::string_view line_;
  TextPlace place_;
  std::size_t offset_, at_ = 0, token_end_ = 0;
  const std::string& source_;
  int depth_ = 0;
};

}  // namespace

std::vector<Statement> parse_statements(std::string_view text, const std::string& source) {
  if (text.size() > longest_equation_file) {
    throw InputError(fmt::format("{} has {} bytes, and an equation file's limit is {}", source,
                                 text.size(), longest_equation_file));
  }
  std::vector<Statement> statements;
  int number = 0;
  for (std::size_t begin = 0, end = 0; begin < text.size(); begin = end + 1) {
    end = std::min(text.find('\n', begin), text.size());
    LineParser parser(text.substr(begin, end - begin), ++number, begin, source);
    if (!parser.at_end()) statements.push_back(parser.statement());
  }
  return statements;
}

void refuse_at(const std::string& source, TextPlace place, const std::string& message) {
  throw InputError(
      fmt::format("{}, line {}, column {}: {}", source, place.line, place.column, message));
}

std::string written_name(const std::string& name) {
  const std::size_t length = name.find_last_not_of('\'') + 1;
  bool plain = length > 0;
  for (std::size_t at = 0; at < length; ++at)
    plain = plain &&
            (begins_a_word(std::string_view(name).substr(at)) || (at > 0 && is_digit(name[at])));
  return plain ? name : "[" + printable(name.substr(0, length)) + "]" + name.substr(length);
}

}  // namespace neupde
