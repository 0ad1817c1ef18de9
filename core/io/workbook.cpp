#include "core/io/workbook.hpp"

#include <expat.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <exception>
#include <functional>
#include <map>

#include "core/io/date.hpp"
#include "core/io/limits.hpp"
#include "core/io/number.hpp"
#include "core/io/reject.hpp"
#include "core/io/text.hpp"
#include "core/io/zip.hpp"

namespace neupde {
namespace {

std::string_view without_prefix(std::string_view name) {
  return name.substr(name.find(':') + 1);
}

struct XmlTag {
  std::string_view name;
  const char** attributes;

  std::string_view operator[](std::string_view key) const {
    for (const char** pair = attributes; *pair != nullptr; pair += 2) {
      if (without_prefix(pair[0]) == key) return pair[1];
    }
    return {};
  }
};

/// Calls `open` and `close` for each element, the latter with the text since the last tag.
struct XmlWalk {
  std::function<void(const XmlTag&)> open;
  std::function<void(std::string_view, const std::string&)> close = [](auto, const auto&) {};
  std::string text = {};
  std::exception_ptr failure = nullptr;
  XML_Parser parser = nullptr;

  /// Exceptions must not pass through the parser.
  template <class Action>
  static void guarded(void* data, const Action& action) {
    XmlWalk& walk = *static_cast<XmlWalk*>(data);
    try {
      if (!walk.failure) action(walk);
    } catch (...) {
      walk.failure = std::current_exception();
      XML_StopParser(walk.parser, XML_FALSE);
    }
  }

  bool run(const std::string& xml) {
    const std::unique_ptr<XML_ParserStruct, void (*)(XML_Parser)> owner(
        parser = XML_ParserCreate(nullptr), XML_ParserFree);
    XML_SetUserData(parser, this);
    XML_SetElementHandler(
        parser,
        [](void* data, const char* name, const char** attributes) {
          guarded(data, [&](XmlWalk& walk) {
            walk.text.clear();
            walk.open({without_prefix(name), attributes});
          });
        },
        [](void* data, const char* name) {
          guarded(data, [&](XmlWalk& walk) { walk.close(without_prefix(name), walk.text); });
        });
    XML_SetCharacterDataHandler(parser, [](void* data, const char* piece, int length) {
      guarded(data, [&](XmlWalk& walk) { walk.text.append(piece, length); });
    });
    // No workbook declares entities, which could expand without bound.
    XML_SetStartDoctypeDeclHandler(parser, [](void* data, auto, auto, auto, int) {
      XML_StopParser(static_cast<XmlWalk*>(data)->parser, XML_FALSE);
    });
    const bool is_sound =
        XML_Parse(parser, xml.data(), static_cast<int>(xml.size()), XML_TRUE) == XML_STATUS_OK;
    if (failure) std::rethrow_exception(failure);
    return is_sound;
  }
};

std::size_t whole_number_in(std::string_view text) {
  std::uint32_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return number;
}

/// What a cell's number format shows it as.
enum class Shown : std::uint8_t { number, date, clock };

Shown shown_by_code(std::string_view code) {
  std::string letters;  // those outside quotes, escapes, and brackets other than [h], [m] and [s]
  for (std::size_t at = 0; at < code.size(); ++at) {
    const char c = code[at];
    if (c == '"' || c == '[') {
      const std::size_t end = std::min(code.find(c == '[' ? ']' : '"', at + 1), code.size());
      if (c == '[' &&
          is_one_of(code.substr(at + 1, end - at - 1), {"h", "hh", "m", "mm", "s", "ss"}))
        letters += 'h';
      at = end;
    } else if (c == '\\' || c == '_' || c == '*') {
      ++at;
    } else {
      letters += c;
    }
  }
  letters = lowercase(letters);
  const auto has = [&](const char* any) { return letters.find_first_of(any) != std::string::npos; };
  if (letters.find("general") != std::string::npos || has("#?") || letters.starts_with('0'))
    return Shown::number;
  return has("yd")   ? Shown::date
         : has("hs") ? Shown::clock
         : has("m")  ? Shown::date
                     : Shown::number;
}

Shown shown_by_number(std::size_t format) {
  const auto within = [&](std::size_t low, std::size_t high) {
    return format >= low && format <= high;
  };
  if (within(18, 21) || within(32, 35) || within(45, 47)) return Shown::clock;
  return within(14, 22) || within(27, 36) || within(50, 58) ? Shown::date : Shown::number;
}

/// A sheet's cells that are not empty, in the order of its rows.
struct SheetCells {
  struct Cell {
    std::uint32_t row, column, end;  ///< Its text ends there, and begins where the last one's ends.
  };
  std::vector<Cell> cells;
  std::string text;
  std::size_t numbers = 0, rows_of_numbers = 0;  ///< The rows have two or more.
};

class Workbook {
 public:
  Workbook(std::string_view bytes, const std::string& path)
      : path_(path), members_(list_zip(bytes, path)) {
    if (find("xl/workbook.xml") == nullptr) {
      reject("{} is {}; save the table as .xlsx or CSV", path,
             find("content.xml") || find("xl/workbook.bin")
                 ? "a workbook of a kind that is not read"
                 : "an archive, and not a workbook");
    }
    read_index();
    read_styles();
    read_strings();
  }

  Sheet choose(const std::string& wanted) {
    std::optional<std::size_t> chosen;
    SheetCells best;
    for (std::size_t k = 0; k < names_.size() && !wanted.empty(); ++k) {
      if (names_[k] == wanted || (!chosen && lowercase(names_[k]) == lowercase(wanted))) chosen = k;
    }
    if (!chosen && is_whole_number(wanted) && whole_number_in(wanted) - 1 < names_.size())
      chosen = whole_number_in(wanted) - 1;
    if (chosen) best = read_cells(*chosen);
    for (std::size_t k = 0; k < names_.size() && wanted.empty() && best.rows_of_numbers < 3; ++k) {
      if (hidden_[k]) continue;
      SheetCells cells = read_cells(k);
      if (chosen && cells.rows_of_numbers < 3 && cells.numbers <= best.numbers) continue;
      best = std::move(cells);
      chosen = k;
    }
    if (!chosen)
      reject("{} has no sheet {}; give --sheet with one of: {}", path_, excerpt(wanted),
             listed(names_));
    Sheet sheet{names_[*chosen], as_csv(best), names_};
    sheet.others.erase(sheet.others.begin() + static_cast<long>(*chosen));
    return sheet;
  }

 private:
  const ZipMember* find(const std::string& name) const {
    const auto found = std::ranges::find_if(members_, [&](const ZipMember& member) {
      return lowercase(member.name) == lowercase(name);
    });
    return found == members_.end() ? nullptr : &*found;
  }

  [[noreturn]] void refuse_damage() const { reject("{} is damaged; save it again", path_); }

  void require_room(std::size_t bytes) const {
    if (bytes <= max_workbook_bytes) return;
    reject("{} unpacks past the limit of {} MiB; save the sheet as CSV", path_,
           max_workbook_bytes >> 20);
  }

  /// A part that is absent is empty.
  void walk(const std::string& name, XmlWalk visitor) {
    const ZipMember* member = find(name);
    if (member == nullptr) return;
    require_room(member->size);
    require_room(unpacked_ += member->size);
    if (!visitor.run(member->contents(path_))) refuse_damage();
  }

  void read_index() {
    std::map<std::string, std::string, std::less<>> targets;
    walk("xl/_rels/workbook.xml.rels", {[&](const XmlTag& tag) {
           const std::string target(tag["Target"]);
           targets[std::string(tag["Id"])] =
               target.starts_with('/') ? target.substr(1) : "xl/" + target;
         }});
    walk("xl/workbook.xml", {[&](const XmlTag& tag) {
           if (tag.name == "workbookPr") from_1904_ |= is_one_of(tag["date1904"], {"1", "true"});
           if (tag.name != "sheet") return;
           if (names_.size() == max_file_variables) refuse_damage();
           names_.emplace_back(tag["name"]);
           parts_.push_back(targets[std::string(tag["id"])]);
           hidden_.push_back(is_one_of(tag["state"], {"hidden", "veryHidden"}));
         }});
  }

  void read_styles() {
    std::map<std::size_t, Shown> custom;
    bool of_cells = false;
    walk("xl/styles.xml",
         {[&](const XmlTag& tag) {
            const std::size_t format = whole_number_in(tag["numFmtId"]);
            of_cells |= tag.name == "cellXfs";
            if (tag.name == "numFmt") custom.try_emplace(format, shown_by_code(tag["formatCode"]));
            if (tag.name == "xf" && of_cells)
              styles_.push_back(custom.contains(format) ? custom[format] : shown_by_number(format));
          },
          [&](std::string_view name, const std::string&) { of_cells &= name != "cellXfs"; }});
  }

  void read_strings() {
    bool is_phonetic = false;
    walk("xl/sharedStrings.xml", {[&](const XmlTag& tag) {
                                    if (tag.name == "si") strings_.emplace_back();
                                    is_phonetic |= tag.name == "rPh";
                                  },
                                  [&](std::string_view name, const std::string& text) {
                                    is_phonetic &= name != "rPh";
                                    if (name == "t" && !is_phonetic && !strings_.empty())
                                      strings_.back() += text;
                                  }});
  }

  /// Days count from 1900, which is taken for a leap year, or from 1904.
  std::string number_as_shown(const std::string& value, Shown shown) const {
    const double days = shown == Shown::number ? NAN : parse_number(value, '.').value_or(NAN);
    if (!(days >= 0 && days < 2958466)) return value;
    const auto milliseconds = std::llround(days * seconds_per_day * 1e3);
    if (days < (shown == Shown::clock ? 400 : 1)) {
      return fmt::format("{}:{:02}:{:02}.{:03}", milliseconds / 3600000, milliseconds / 60000 % 60,
                         milliseconds / 1000 % 60, milliseconds % 1000);
    }
    const int days_to_1970 = from_1904_ ? 24107 : days < 60 ? 25568 : 25569;
    return format_stamp(static_cast<double>(milliseconds - days_to_1970 * 86400000LL) / 1e3,
                        milliseconds % 86400000 != 0)
        .value_or(value);
  }

  SheetCells read_cells(std::size_t index) {
    SheetCells sheet;
    std::size_t row = 0, column = 0, style = 0, numbers_in_row = 0;
    std::string type, value;
    bool has_formula = false;
    const auto open = [&](const XmlTag& tag) {
      if (tag.name == "row") {
        const std::size_t next = tag["r"].empty() ? row + 1 : whole_number_in(tag["r"]);
        if (next <= row || next > 1 << 20) refuse_damage();
        row = next;
        column = numbers_in_row = 0;
      } else if (tag.name == "c") {
        std::size_t next = 0;
        for (const char c : tag["r"].substr(0, 3))
          next = c >= 'A' && c <= 'Z' ? 26 * next + (c - 'A' + 1) : next;
        if (row == 0 || (next > 0 && next <= column) || column > 1 << 14) refuse_damage();
        column = std::max(next, column + 1);
        type = tag["t"];
        style = whole_number_in(tag["s"]);
        value.clear();
        has_formula = false;
      }
    };
    const auto close = [&](std::string_view name, const std::string& text) {
      if (name == "v" || name == "t") value += text;
      has_formula |= name == "f";
      if (name != "c") return;
      if (value.empty() && has_formula && type != "str") {
        value = "(a formula with no saved value)";
      } else if (value.empty()) {
        return;
      } else if (type == "s") {
        if (whole_number_in(value) >= strings_.size()) refuse_damage();
        value = strings_[whole_number_in(value)];
      } else if (type.empty() || type == "n") {
        value = number_as_shown(value, style < styles_.size() ? styles_[style] : Shown::number);
      }
      if (parse_number(value, '.') || is_stamp(value)) {
        ++sheet.numbers;
        sheet.rows_of_numbers += ++numbers_in_row == 2;
      }
      sheet.text += '"';
      for (const char c : printable(value)) sheet.text.append(c == '"' ? 2 : 1, c);
      sheet.text += '"';
      require_room(sheet.text.size());
      sheet.cells.push_back({static_cast<std::uint32_t>(row), static_cast<std::uint32_t>(column),
                             static_cast<std::uint32_t>(sheet.text.size())});
    };
    walk(parts_[index], {open, close});
    return sheet;
  }

  /// Leaves out the empty columns before the first that is used.
  std::string as_csv(const SheetCells& sheet) const {
    if (sheet.cells.empty()) return "";
    const auto [first, last] = std::ranges::minmax(sheet.cells, {}, &SheetCells::Cell::column);
    const std::size_t rows = sheet.cells.back().row;
    require_room(sheet.text.size() + rows * (last.column - first.column + 1));
    std::string text;
    std::size_t begin = 0;
    auto cell = sheet.cells.begin();
    for (std::size_t row = 1; row <= rows; ++row) {
      std::size_t column = first.column;
      for (; cell != sheet.cells.end() && cell->row == row; ++cell) {
        text.append(cell->column - column, ',').append(sheet.text, begin, cell->end - begin);
        column = cell->column;
        begin = cell->end;
      }
      text.append(last.column - column, ',') += '\n';
    }
    return text;
  }

  const std::string& path_;
  std::vector<ZipMember> members_;
  std::vector<std::string> names_, parts_, strings_;
  std::vector<bool> hidden_;
  std::vector<Shown> styles_;
  bool from_1904_ = false;
  std::size_t unpacked_ = 0;
};

}  // namespace

Sheet read_workbook(std::string_view bytes, const std::string& wanted, const std::string& path) {
  return Workbook(bytes, path).choose(wanted);
}

}  // namespace neupde
