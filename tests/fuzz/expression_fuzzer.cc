// Expressions made of any tokens and bytes: read, written back, and computed on a row.

#include <array>
#include <cmath>
#include <string>

#include "common/job/formula.h"
#include "common/util/text.h"
#include "tests/fuzz/input.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using namespace flexaladin;
  using namespace flexaladin::test;
  // Each _ becomes another of these, so that most inputs get past the grammar.
  constexpr std::array kForms = {"a",
                                 "b",
                                 "`c d`",
                                 "0",
                                 "2.5",
                                 "1e308",
                                 "NA",
                                 "Inf",
                                 "TRUE",
                                 "'x'",
                                 "'2020-01-31'",
                                 "_ + _",
                                 "_ - _",
                                 "_ * _",
                                 "_ / _",
                                 "_^_",
                                 "-_",
                                 "!_",
                                 "(_)",
                                 "_ < _",
                                 "_ == _",
                                 "_ & _",
                                 "_ | _",
                                 "_ %in% c(_, 1:3)",
                                 "is.na(_)",
                                 "ifelse(_, _, _)",
                                 "log(_)",
                                 "round(_, _)",
                                 "pmax(_, _, na.rm = T)",
                                 "as.Date(_)",
                                 "as.POSIXct(_)",
                                 "as.numeric(_)",
                                 "as.integer(_, units = 'hours')",
                                 "as.character(_)",
                                 "difftime(_, _)",
                                 "ordered(_, levels = c(1, 'x'))",
                                 "cut(_, c(-Inf, 0, 3), right = F)",
                                 "factor(_, levels = c(1, 'x'))",
                                 "relevel(_, 2)",
                                 "ns(_, df = 2)"};
  constexpr std::array<absl::string_view, 8> kCells = {
      "", "1", "-3.5", "x", "TRUE", "2019-12-31", "2020-01-31 23:59:59", "8:30"};
  const ValueLabels labels = {{"1", "x"}, {"2", "1"}};
  test::FuzzInput input(data, size);
  std::string text = "_";
  for (size_t budget = input.Byte() % 12, hole = 0; (hole = text.find('_')) != std::string::npos;) {
    text.replace(hole, 1, kForms[input.Byte() % (budget > 0 ? kForms.size() : 11)]);
    if (budget > 0) --budget;
  }
  for (size_t edits = input.Byte() % 8; edits > 5; --edits) input.Spoil(&text);
  if (input.Byte() == 255) text = std::string(input.Bytes(size));
  ParseFormula(text).IgnoreError();
  ParseFormula("y ~ " + text).IgnoreError();

  const absl::StatusOr<Syntax> syntax = ParseSyntax({"--subset", text});
  if (!syntax.ok()) return 0;
  const std::string written = Deparse(*syntax);
  if (written.size() > kMaxExpressionBytes) return 0;
  const absl::StatusOr<Expression> first = Compile(*syntax, {"--subset", text});
  const absl::StatusOr<Expression> second = ParseExpression({"--subset", written});
  test::Require(first.ok() == second.ok(), "it means as much when it is written back");
  if (!first.ok()) return 0;

  const size_t shift = input.Byte();
  const auto cell = [&](int name) -> Value {
    test::Require(name < std::ssize(first->names), "it reads only the columns that it names");
    const absl::string_view spelling = kCells[(shift + name) % kCells.size()];
    if (spelling.empty()) return {};
    const Value plain{Value::Kind::kCell, ParseNumber(spelling).value_or(NAN), spelling, name};
    // Half of the inputs are of a file that declares its types.
    if (shift < 128) return plain;
    if (IsOrSpellsTime(plain)) return AsTime(plain);
    return {std::isnan(plain.number) ? Value::Kind::kText : plain.kind, plain.number, spelling,
            name, &labels};
  };
  test::Require(first->Uses(true).size() == first->names.size(), "each column has its use");
  const Value one = first->Evaluate(cell);
  const Value other = second->Evaluate(cell);
  test::Require(one.kind == other.kind && (!one.known() || Spell(one) == Spell(other)),
                "it has the same value when it is written back");
  return 0;
}
