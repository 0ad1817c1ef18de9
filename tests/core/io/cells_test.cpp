#include <cmath>
#include <initializer_list>
#include <limits>

#include "core/io/csv.hpp"
#include "core/io/date.hpp"
#include "core/io/number.hpp"
#include "core/io/text.hpp"
#include "tests/support/support.hpp"

namespace neupde::test {

TEST_CASE("numbers are read as C, Fortran and spreadsheets spell them") {
  for (const char* text : {"1234.5", "+1234.5", "1.2345e3", "1.2345D+03", "1.2345d3", "1.2345+003",
                           "1,234.5", "1 234.5", "1'234.5"}) {
    CHECK_MESSAGE(parse_number(text, '.') == 1234.5, text);
  }
  for (const char* text : {"-1234,5", "-1.234,5", "-1 234,5", "-1,2345E+03"}) {
    CHECK_MESSAGE(parse_number(text, ',') == -1234.5, text);
  }
  CHECK(parse_number("1e-999", '.') == 0.0);
  CHECK(parse_number("-1e999", '.') == -std::numeric_limits<double>::infinity());
}

TEST_CASE("what only starts like a number is not one") {
  for (const char* text : {"", "-", "+-1", "1e", "e5", "1.5x", "0x10", "1,5", "0,123", "1,2345",
                           "1 2", "1.2.3", "2020-001", "nan"}) {
    CHECK_MESSAGE(!parse_number(text, '.'), text);
  }
  CHECK(!parse_number("1.5", ','));
}

TEST_CASE("written numbers read back exactly") {
  for (const double value :
       {0.1, 1.0 / 3, -2.2250738585072014e-308, 5e-324, 1.7976931348623157e308}) {
    std::string text;
    append_number(text, value);
    CHECK(parse_number(text, '.') == value);
  }
}

TEST_CASE("one moment is read from each of its spellings") {
  constexpr double moment = 1582981509;  // date -u -d '2020-02-29 13:05:09' +%s
  for (const char* text :
       {"2020-02-29T13:05:09", "2020-02-29 13:05:09Z", "2020/2/29 1:05:09 PM",
        "29.02.2020 13:05:09", "29/02/20 13:05:09", "29-Feb-2020 13:05:09",
        "February 29, 2020 13:05:09", "Sat, 29 Feb 2020 13:05:09 GMT", "2020-02-29T18:35:09+05:30",
        "2020-02-29 08:05:09 -0500", "2020-02-29 18:35:09 +530", "20200229T130509Z",
        "2020-02-29 14:05:09 CET", "2020-02-29T13:05.15"}) {
    CHECK_MESSAGE(parse_stamp(text, DateOrder::day_first).value_or(Stamp{}).seconds == moment,
                  text);
  }
  CHECK(parse_stamp("12:00:00.25 AM", DateOrder::day_first).value_or(Stamp{}).seconds == 0.25);
  CHECK(format_stamp(moment + 0.25, true) == "2020-02-29T13:05:09.25");
  CHECK(format_stamp(-86400, false) == "1969-12-31");
  CHECK(!format_stamp(1e300, false));
}

TEST_CASE("impossible dates and mere numbers are not dates") {
  for (const char* text :
       {"2021-02-29", "2020-13-01", "13/13/2020", "10:61", "2020.01", "1.2.3", "1 2 2020", "May",
        "2020-01-01x", "2020-01-01 99:00", "2020-01-01 10:00 +53"}) {
    CHECK_MESSAGE(!is_stamp(text), text);
  }
}

TEST_CASE("names are written as text and read back as they were") {
  CHECK(csv_cell("=1+1") == "'=1+1");
  for (const std::string name :
       {"x", "a,b", "say \"hi\"", "=SUM(A1,A2)", "-x", "@a", "# of cells", "é<b>"}) {
    const std::string line = csv_cell(name) + ",1";
    Record record;
    REQUIRE(RecordReader(line, ',').next(record));
    CHECK(!record.comment);
    CHECK(record.cells.size() == 2);
    CHECK(cell_text(record.cells[0]) == name);
  }
}

TEST_CASE("encodings and line ends come to one form") {
  using namespace std::string_literals;
  for (const std::string& bytes :
       {"é€\n1"s, "\xEF\xBB\xBFé€\r\n1"s, "\xE9\x80\r1"s, "\xFF\xFE\xE9\0\xAC\x20\n\0\x31\0"s,
        "\xFE\xFF\0\xE9\x20\xAC\0\n\0\x31"s, "\xE9\0\xAC\x20\n\0\x31\0"s}) {
    CHECK(decode_text(bytes, "a.csv").text == "é€\n1");
  }
  CHECK(decode_text("\xFF\xFE\x3D\xD8\x00\xDE"s, "a.csv").text == "\U0001F600");
  CHECK(contains(input_error([] { decode_text("PK\3\4", "a.xlsx"); }), "CSV"));
}

}  // namespace neupde::test
