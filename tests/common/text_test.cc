#include "common/util/text.h"

#include <random>

#include "common/net/address.h"
#include "common/net/mailbox.h"
#include "common/util/short_decimal.h"
#include "tests/support/checks.h"

namespace flexaladin::test {
namespace {

TEST(Text, PrintableKeepsLettersAndEscapesTheRest) {
  EXPECT_EQ(Printable("Zürich 東京"), "Zürich 東京");
  EXPECT_EQ(Printable("a\nb\x1b[2J\xff\xc2\x9b"), "a\\x0ab\\x1b[2J\\xff\\xc2\\x9b");
  EXPECT_EQ(Abridged("üüüü", 3), "üü...");
}

TEST(Text, ParsesOnlyWholeNumbers) {
  EXPECT_EQ(ParseNumber(".7"), 0.7);
  EXPECT_EQ(ParseNumber("+1e3"), 1000);
  EXPECT_EQ(ParseNumber("-0.5"), -0.5);
  for (const char* text : {"", "+", "+-1", "1,5", "1 000", "0x10", "12kg", "1e", "."}) {
    EXPECT_EQ(ParseNumber(text), std::nullopt) << text;
  }
}

TEST(Text, SiteNamesAreShortAndPrintable) {
  EXPECT_TRUE(CheckSiteName("St. Mary's (Zürich)").ok());
  for (const std::string& name : {std::string(), std::string(65, 'a'), std::string("a\nb")}) {
    EXPECT_TRUE(FailsWith(CheckSiteName(name), {"1 to 64 bytes"}));
  }
}

TEST(Address, ReadsHostsAndPorts) {
  EXPECT_EQ(Address::Parse("[::1]:80", "--f").value().ToString(), "[::1]:80");
  EXPECT_TRUE(Address::Parse("127.0.0.2:0", "--f").value().IsLoopback());
  EXPECT_FALSE(Address::Parse("127.example:1", "--f").value().IsLoopback());
  for (const char* text : {"7451", ":80", "host:", "host:65536", "::1:80", "http://host:80"}) {
    EXPECT_TRUE(FailsWith(Address::Parse(text, "--f").status(), {"--f", "HOST:PORT"})) << text;
  }
}

TEST(Text, DirectionControlsAreEscapedAndStayValidInNames) {
  // U+202E, which reverses what follows, and U+2069.
  const std::string reversed = {'a', '\xe2', '\x80', '\xae', 'b', '\xe2', '\x81', '\xa9'};
  EXPECT_EQ(Printable(reversed), "a\\u202eb\\u2069");
  EXPECT_EQ(Printable("\u05e9\u200f \u2014 \u061c\u2028"), "\u05e9\\u200f \u2014 \\u061c\\u2028");
  EXPECT_TRUE(CheckSiteName(reversed).ok());
  EXPECT_FALSE(HasNoControls("a\x1b[2J"));
}

TEST(Mailbox, KeepsOnlyTheNewestRequestAfterItsSetup) {
  Mailbox mailbox;
  for (int id = 1; id <= 100; ++id) {
    v1::CoordinatorMessage message;
    if (id % 30 == 1) {
      message.mutable_setup()->add_start(id);
    } else {
      message.mutable_request()->set_id(id);
    }
    mailbox.Put(message);
  }
  EXPECT_EQ(mailbox.Take().setup().start(0), 91);
  EXPECT_EQ(mailbox.Take().request().id(), 100U);
  EXPECT_TRUE(mailbox.empty());
}

TEST(WithoutNumbers, KeepsNamesFlagsAndWhatIsQuoted) {
  EXPECT_EQ(WithoutNumbers(
                "2.csv: 12 rows (7, and 1.5e+07) of 'dose 2 mg',  under --min-rows 10: line 9."),
            "2.csv: N rows (N, and N) of 'dose 2 mg',  under --min-rows 10: line N.");
  EXPECT_EQ(WithoutNumbers("the site's x3 is Windows-1252 (line 4)"),
            "the site's x3 is Windows-1252 (line N)");
}

TEST(Text, AShortDecimalIsParsedToTheSameBitsOrNotAtAll) {
  std::mt19937_64 engine(1);
  const absl::string_view characters = "0123456789001599..-+e/: \xb0";
  int parsed = 0;
  for (int trial = 0; trial < 200'000; ++trial) {
    std::string text = trial % 2 == 0 ? "-" : "";
    for (uint64_t length = engine() % 10; length > 0; --length)
      text += characters[engine() % (trial % 3 == 0 ? characters.size() : 17)];
    const double quick = ParseShortDecimal(text);
    if (std::isnan(quick)) continue;
    ++parsed;
    ASSERT_EQ(std::bit_cast<uint64_t>(quick),
              std::bit_cast<uint64_t>(ParseNumber(text).value_or(NAN)))
        << text;
  }
  EXPECT_GT(parsed, 50'000);
}

}  // namespace
}  // namespace flexaladin::test
