// Turns syntax into operations, and checks it on the way.

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "common/expression/arithmetic.h"
#include "common/expression/constants.h"
#include "common/expression/dates.h"
#include "common/expression/expression.h"
#include "common/expression/substitute.h"
#include "common/expression/type_rules.h"
#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin {

namespace {

using Code = Operation::Code;
using Type = Operation::Type;

constexpr char kFunctionNames[] =
    "the functions are I, is.na, ifelse, log, log2, log10, log1p, exp, sqrt, abs, round, floor, "
    "ceiling, plogis, qlogis, pmin, "
    "pmax, as.numeric, as.integer, as.character, as.Date, as.POSIXct, difftime, factor, as.factor, "
    "as_factor, ordered, as.ordered, relevel, cut, predict, ns, poly and scale";

class Compiler {
 public:
  explicit Compiler(Source source) : source_(source) {}

  absl::StatusOr<Expression> Run(const Syntax& syntax) {
    ASSIGN_OR_RETURN(expression_.root, syntax.IsCall("ns")   ? Spline(syntax)
                                       : IsBasisCall(syntax) ? Polynomial(syntax)
                                                             : Any(syntax));
    return std::move(expression_);
  }

 private:
  using Arguments = std::vector<const Syntax*>;
  using Made = absl::StatusOr<Operation>;

  absl::Status Error(const Syntax& at, absl::string_view problem) const {
    return source_.ErrorAt(at.position, problem);
  }

  Made Any(const Syntax& syntax) {
    // Ranges make far more of them than the text has bytes.
    constexpr int kMostOperations = 4'000;
    if (++operations_ > kMostOperations)
      return Error(syntax,
                   absl::StrCat("an expression may have at most ", kMostOperations, " parts"));
    switch (syntax.kind) {
      case Syntax::Kind::kNumber:
        return Operation{.type = Type::kNumber, .number = syntax.number};
      case Syntax::Kind::kText:
        return Operation{.type = Type::kText, .text = syntax.text};
      case Syntax::Kind::kKeyword:
        if (syntax.text == "NA") return Operation();
        if (syntax.text == "Inf") return Operation{.type = Type::kNumber, .number = INFINITY};
        return Operation{.type = Type::kTruth, .number = syntax.text == "TRUE" ? 1.0 : 0.0};
      case Syntax::Kind::kName:
        return Column(syntax.text);
      case Syntax::Kind::kOperator:
        return Operator(syntax);
      case Syntax::Kind::kCall:
        break;
    }
    return Call(syntax);
  }

  Operation Column(const std::string& name) {
    std::vector<std::string>& names = expression_.names;
    const auto index = std::ranges::find(names, name) - names.begin();
    if (index == std::ssize(names)) names.push_back(name);
    return {.code = Code::kColumn, .type = Type::kCell, .number = static_cast<double>(index)};
  }

  // An operand that is used as a number or a truth.
  Made Numeric(const Syntax& syntax, bool date_allowed = false) {
    ASSIGN_OR_RETURN(Operation operand, Any(syntax));
    if (IsWords(operand.type)) return Error(syntax, "this is text, where a number must be");
    if (operand.type == Type::kDate && !date_allowed)
      return Error(
          syntax,
          "this is a date, where a number must be; take another date from it, or use as.numeric()");
    return operand;
  }

  Made OfNumbers(Operation made, const Arguments& arguments) {
    for (const Syntax* argument : arguments) {
      ASSIGN_OR_RETURN(made.operands.emplace_back(), Numeric(*argument));
    }
    return made;
  }

  Made Operator(const Syntax& syntax) {
    const std::string& symbol = syntax.text;
    const Syntax* const left = &syntax.arguments.front();
    const Syntax* const right = &syntax.arguments.back();
    if (symbol == "(") return Any(*left);
    if (symbol == "!") return OfNumbers({Code::kNot, Type::kTruth}, {left});
    if (left == right) {
      Operation sign{Code::kFunction, Type::kNumber};
      sign.function = symbol == "-" ? +[](double x) { return -x; } : +[](double x) { return x; };
      return OfNumbers(std::move(sign), {left});
    }
    if (symbol == "&" || symbol == "|")
      return OfNumbers({symbol == "&" ? Code::kAnd : Code::kOr, Type::kTruth}, {left, right});
    if (symbol == ":") return Error(syntax, "a range can only be a list, as after %in%");
    if (symbol == "%in%") return Matching({Code::kAmong, Type::kTruth}, *left, *right);
    if (symbol == "+" || symbol == "-") return Addition(syntax);
    if (auto* const combine = FindNamed(kFunctionsOfTwo, symbol))
      return OfNumbers({.code = Code::kCombine, .type = Type::kNumber, .combine = combine},
                       {left, right});

    Operation compare{.code = Code::kCompare,
                      .type = Type::kTruth,
                      .function = FindNamed(kComparisons, symbol),
                      .ordered = symbol != "==" && symbol != "!="};
    ASSIGN_OR_RETURN(compare.operands.emplace_back(), Any(*left));
    ASSIGN_OR_RETURN(compare.operands.emplace_back(), Any(*right));
    RETURN_IF_ERROR(CheckComparable(compare.operands[0], compare.operands[1], syntax, source_));
    if (compare.ordered) RETURN_IF_ERROR(CompareLevelsByPlace(syntax, source_, &compare));
    return compare;
  }

  // A date and a number give a date, and two dates the days between them. Which of those a column
  // holds is known only from a row.
  Made Addition(const Syntax& syntax) {
    const bool minus = syntax.text == "-";
    Operation sum{.code = Code::kAdd, .type = Type::kNumber, .number = minus ? -1.0 : 1.0};
    for (const Syntax& argument : syntax.arguments) {
      ASSIGN_OR_RETURN(sum.operands.emplace_back(), Numeric(argument, /*date_allowed=*/true));
    }
    const Operation& left = sum.operands[0];
    const Operation& right = sum.operands[1];
    if (right.type == Type::kDate && (minus ? !CanBeDate(left) : left.type == Type::kDate))
      return Error(syntax, "this gives neither a date nor days");
    if (minus ? left.type == Type::kDate && !MayBeTime(right)
              : left.type == Type::kDate || right.type == Type::kDate) {
      sum.type = Type::kDate;
    }
    return sum;
  }

  // Adds the value and then the list's items as operands.
  Made Matching(Operation made, const Syntax& value, const Syntax& list) {
    ASSIGN_OR_RETURN(made.operands.emplace_back(), Any(value));
    ASSIGN_OR_RETURN(std::vector<Syntax> items, ListItems(list, source_));
    // As in R, one text makes all the items text.
    const bool words = std::ranges::count(items, Syntax::Kind::kText, &Syntax::kind) > 0;
    for (Syntax& item : items) {
      if (const absl::StatusOr<double> number = ConstantNumber(item, source_); words && number.ok())
        item = {.kind = Syntax::Kind::kText,
                .text = Spell(Value::Number(*number)),
                .position = item.position};
      ASSIGN_OR_RETURN(made.operands.emplace_back(), Any(item));
      // R would look among all of that column's rows.
      if (ReadsColumn(item)) return Error(item, "a list cannot hold a column; text goes in quotes");
      RETURN_IF_ERROR(CheckComparable(made.operands.front(), made.operands.back(), item, source_));
    }
    return made;
  }

  static bool ReadsColumn(const Syntax& syntax) {
    return syntax.kind == Syntax::Kind::kName || std::ranges::any_of(syntax.arguments, ReadsColumn);
  }

  absl::StatusOr<Arguments> Match(const Syntax& call, const std::vector<absl::string_view>& names,
                                  size_t required = 1) const {
    return MatchArguments(call, names, required, source_);
  }

  Made Call(const Syntax& call) {
    const std::string& name = call.text;
    if (FindNamed(kFunctionsOfOne, name) != nullptr) return Function(call);
    if (name == "pmin" || name == "pmax") return Extreme(call);
    if (name == "ifelse") return IfElse(call);
    if (name == "factor" || name == "as.factor" || name == "as_factor") return Factor(call, false);
    if (name == "ordered" || name == "as.ordered") return Factor(call, true);
    if (name == "relevel") return Relevel(call);
    if (name == "cut") return Cut(call);
    if (name == "as.numeric" || name == "as.double" || name == "as.integer") return ToNumber(call);
    if (name == "as.Date" || name == "as.POSIXct") return ToDate(call);
    if (name == "difftime") return Duration(call);
    if (name == "predict") return Prediction(call);
    if (IsDerivedCall(call)) return Any(call.arguments[0]);
    if (IsBasisCall(call)) return Error(call, name + "() must be a whole variable of the formula");
    if (name == "c" || name == "seq")
      return Error(call, "a list can only follow %in%, or be a function's option");
    if (name != "I" && name != "is.na" && name != "as.character")
      return Error(call, kFunctionNames);
    ASSIGN_OR_RETURN(const Arguments given, Match(call, {"x"}));
    ASSIGN_OR_RETURN(Operation operand, Any(*given[0]));
    if (name == "I") return operand;
    if (name == "is.na") return Operation{Code::kIsMissing, Type::kTruth, {std::move(operand)}};
    return Operation{Code::kText, Type::kText, {std::move(operand)}};
  }

  Made Prediction(const Syntax& call) {
    const auto is_name = [](const Syntax& each) {
      return each.label.empty() &&
             (each.kind == Syntax::Kind::kName || each.kind == Syntax::Kind::kText);
    };
    if (call.arguments.empty() || !is_name(call.arguments[0]))
      return Error(call, "expected the name of an earlier analysis, as in predict(propensity)");
    PredictCall made{Deparse(call), call.arguments[0].text};
    for (const Syntax& setting : std::span(call.arguments).subspan(1)) {
      // R users write this by habit, and it is what they get.
      if (setting.label == "type" && setting.text == "response") continue;
      if (setting.label.empty() || ReadsColumn(setting))
        return Error(setting, "expected a column and its value, as in treated = 1");
      made.settings.push_back(setting);
    }
    Operation column = Column(made.text);
    column.type = Type::kNumber;
    expression_.predictions.push_back(std::move(made));
    return column;
  }

  Made ToNumber(const Syntax& call) {
    ASSIGN_OR_RETURN(const Arguments given, Match(call, {"x", "units"}));
    ASSIGN_OR_RETURN(Operation operand, Any(*given[0]));
    if (operand.type == Type::kLevels) {
      if (operand.labels.empty() || operand.reference || operand.reference_place > 0)
        return Error(*given[0], "a level's place is known only from factor(x, levels = ...)");
      return PlaceOf(std::move(operand));
    }
    Operation number{Code::kNumber, Type::kNumber, {std::move(operand)}};
    ASSIGN_OR_RETURN(number.number, given[1] ? ConstantTimeUnit(*given[1], source_) : 0.0);
    if (call.text != "as.integer") return number;
    Operation whole{Code::kFunction, Type::kNumber, {std::move(number)}};
    whole.function = [](double x) { return std::trunc(x); };
    return whole;
  }

  absl::Status CheckZone(const Syntax* zone) const {
    if (zone == nullptr || zone->text == "UTC" || zone->text == "GMT") return absl::OkStatus();
    return Error(*zone, "the only time zone is \"UTC\"");
  }

  Made ToDate(const Syntax& call) {
    ASSIGN_OR_RETURN(const Arguments given, Match(call, {"x", "tz"}));
    RETURN_IF_ERROR(CheckZone(given[1]));
    return DateOf(*given[0], call.text == "as.Date" ? Code::kDate : Code::kDateTime);
  }

  Made DateOf(const Syntax& syntax, Code code) {
    ASSIGN_OR_RETURN(Operation operand, Any(syntax));
    if (!CanBeDate(operand))
      return Error(syntax, "expected a column, or a date such as \"2020-01-31\"");
    return Operation{code, Type::kDate, {std::move(operand)}};
  }

  // The days from 1970 to a date, or to the day of a date-time.
  Made DaysOf(const Syntax& syntax) {
    ASSIGN_OR_RETURN(Operation date, DateOf(syntax, Code::kDate));
    return Operation{Code::kNumber, Type::kNumber, {std::move(date)}};
  }

  // R would choose the unit from the least difference, which sites do not share.
  Made Duration(const Syntax& call) {
    ASSIGN_OR_RETURN(const Arguments given, Match(call, {"time1", "time2", "tz", "units"}, 2));
    RETURN_IF_ERROR(CheckZone(given[2]));
    Operation duration{Code::kDuration, Type::kNumber};
    ASSIGN_OR_RETURN(duration.number,
                     given[3] ? ConstantTimeUnit(*given[3], source_) : kSecondsInDay);
    duration.text = given[3] ? given[3]->text : "";
    for (const Syntax* time : {given[0], given[1]}) {
      ASSIGN_OR_RETURN(duration.operands.emplace_back(), Any(*time));
    }
    return duration;
  }

  Made Function(const Syntax& call) {
    std::vector<absl::string_view> names = {"x"};
    auto* const combine = FindNamed(kFunctionsOfTwo, call.text);
    if (combine != nullptr) names.emplace_back(call.text == "log" ? "base" : "digits");
    ASSIGN_OR_RETURN(Arguments given, Match(call, names));
    std::erase(given, nullptr);
    return OfNumbers({.code = given.size() == 1 ? Code::kFunction : Code::kCombine,
                      .type = Type::kNumber,
                      .function = FindNamed(kFunctionsOfOne, call.text),
                      .combine = combine},
                     given);
  }

  Made Extreme(const Syntax& call) {
    Operation extreme{.code = Code::kExtreme, .combine = FindNamed(kFunctionsOfTwo, call.text)};
    for (const Syntax& argument : call.arguments) {
      if (argument.label == "na.rm") {
        ASSIGN_OR_RETURN(extreme.skips_missing, ConstantTruth(argument, source_));
        continue;
      }
      if (!argument.label.empty()) return Error(argument, "the only option is na.rm");
      ASSIGN_OR_RETURN(extreme.operands.emplace_back(), Numeric(argument, /*date_allowed=*/true));
      const std::optional<Type> joined = JoinTypes(extreme.type, extreme.operands.back());
      if (!joined) return Error(argument, "this mixes dates and numbers");
      extreme.type = *joined;
    }
    if (extreme.operands.empty()) return Error(call, "this needs something to compare");
    if (extreme.type != Type::kDate) extreme.type = Type::kNumber;
    return extreme;
  }

  Made IfElse(const Syntax& call) {
    ASSIGN_OR_RETURN(const Arguments given, Match(call, {"test", "yes", "no"}, 3));
    ASSIGN_OR_RETURN(Operation choice, OfNumbers({Code::kIfElse}, {given[0]}));
    ASSIGN_OR_RETURN(choice.operands.emplace_back(), Any(*given[1]));
    ASSIGN_OR_RETURN(choice.operands.emplace_back(), Any(*given[2]));
    const std::optional<Type> joined = JoinTypes(choice.operands[1].type, choice.operands[2]);
    if (!joined || !JoinTypes(choice.operands[2].type, choice.operands[1]))
      return Error(call, "this mixes dates and numbers");
    choice.type = *joined;
    return choice;
  }

  Made Factor(const Syntax& call, bool ordered) {
    ASSIGN_OR_RETURN(const Arguments given, Match(call, {"x", "levels", "labels", "ordered"}));
    ASSIGN_OR_RETURN(Operation factor, FactorOf(given));
    ASSIGN_OR_RETURN(factor.ordered,
                     given[3] ? ConstantTruth(*given[3], source_) : ordered || factor.ordered);
    return factor;
  }

  Made FactorOf(const Arguments& given) {
    if (given[1] == nullptr) {
      if (given[2] != nullptr) return Error(*given[2], "labels need their levels");
      return LevelsOf(*given[0]);
    }
    ASSIGN_OR_RETURN(Operation factor,
                     Matching({Code::kFactor, Type::kLevels}, *given[0], *given[1]));
    const Syntax& labels = *given[given[2] != nullptr ? 2 : 1];
    ASSIGN_OR_RETURN(factor.labels, ConstantLabels(labels, source_));
    if (factor.labels.size() + 1 == factor.operands.size()) return factor;
    return Error(labels, "there must be one label for each level");
  }

  Made LevelsOf(const Syntax& syntax) {
    ASSIGN_OR_RETURN(Operation operand, Any(syntax));
    if (operand.type == Type::kLevels) return operand;
    return Operation{Code::kFactor, Type::kLevels, {std::move(operand)}};
  }

  Made Relevel(const Syntax& call) {
    ASSIGN_OR_RETURN(const Arguments given, Match(call, {"x", "ref"}, 2));
    ASSIGN_OR_RETURN(Operation factor, LevelsOf(*given[0]));
    const Syntax& first = *given[1];
    if (factor.reference || factor.reference_place > 0)
      return Error(call, "one relevel() is enough; factor(x, levels = ...) gives any order");
    if (first.kind == Syntax::Kind::kText) {
      factor.reference = first.text;
    } else if (first.kind == Syntax::Kind::kNumber && IsWhole(first.number, 1, kMaxLevels)) {
      factor.reference_place = static_cast<int>(first.number);
    } else {
      return Error(first, "expected a level in quotes, or its place");
    }
    return factor;
  }

  static bool IsWhole(double number, double least, double most) {
    return number >= least && number <= most && number == std::floor(number);
  }

  absl::StatusOr<int> WholeOption(const Syntax* given, int usual, int most) const {
    if (given == nullptr) return usual;
    ASSIGN_OR_RETURN(const double number, ConstantNumber(*given, source_));
    if (IsWhole(number, 1, most)) return static_cast<int>(number);
    return Error(*given, absl::StrCat("expected a whole number from 1 to ", most));
  }

  Made Cut(const Syntax& call) {
    ASSIGN_OR_RETURN(const Arguments given, Match(call,
                                                  {"x", "breaks", "labels", "include.lowest",
                                                   "right", "dig.lab", "ordered_result"},
                                                  2));
    const bool dates = IsListOfDates(*given[1]);
    Operation cut{Code::kCut, Type::kLevels};
    ASSIGN_OR_RETURN(cut.operands.emplace_back(), dates ? DaysOf(*given[0]) : Numeric(*given[0]));
    ASSIGN_OR_RETURN(cut.breaks, (dates ? DistinctDates : DistinctNumbers)(*given[1], source_));
    if (cut.breaks.size() < 2)
      return Error(*given[1], "list the breaks, as in c(0, 60, Inf); no site sends its range");
    ASSIGN_OR_RETURN(cut.includes_end, given[3] ? ConstantTruth(*given[3], source_) : false);
    // As in R, a period starts with its date.
    ASSIGN_OR_RETURN(cut.closed_right, given[4] ? ConstantTruth(*given[4], source_) : !dates);
    ASSIGN_OR_RETURN(const int digits, WholeOption(given[5], 3, 17));
    ASSIGN_OR_RETURN(cut.ordered, given[6] ? ConstantTruth(*given[6], source_) : false);
    if (given[2]) {
      ASSIGN_OR_RETURN(cut.labels, ConstantLabels(*given[2], source_));
    } else {
      cut.labels = dates ? PeriodLabels(cut) : IntervalLabels(cut, digits);
    }
    if (cut.labels.size() + 1 == cut.breaks.size()) return cut;
    return Error(call, "there must be one label for each interval");
  }

  Made Polynomial(const Syntax& call) {
    constexpr int kMostDegrees = 10;
    const bool scale = call.IsCall("scale");
    ASSIGN_OR_RETURN(const Arguments given,
                     scale ? Match(call, {"x"}) : Match(call, {"x", "degree"}));
    SplineRequest& basis = expression_.spline.emplace();
    basis.variable = Deparse(WithDerivedNames(*given[0]));
    basis.standardised = scale;
    ASSIGN_OR_RETURN(basis.degree, WholeOption(scale ? nullptr : given[1], 1, kMostDegrees));
    return Numeric(*given[0], /*date_allowed=*/true);
  }

  Made Spline(const Syntax& call) {
    constexpr int kMostDegrees = 50;
    ASSIGN_OR_RETURN(const Arguments given, Match(call, {"x", "df", "knots", "Boundary.knots"}));
    SplineRequest& spline = expression_.spline.emplace();
    spline.variable = Deparse(WithDerivedNames(*given[0]));
    ASSIGN_OR_RETURN(const int degrees, WholeOption(given[1], 1, kMostDegrees));
    if (given[2] == nullptr) {
      spline.quantile_knots = degrees - 1;
    } else {
      ASSIGN_OR_RETURN(spline.knots, DistinctNumbers(*given[2], source_));
    }
    if (given[3] != nullptr) {
      ASSIGN_OR_RETURN(spline.boundary, DistinctNumbers(*given[3], source_));
      if (spline.boundary.size() != 2) return Error(*given[3], "expected two numbers");
      if (!spline.knots.empty() && (spline.knots.front() <= spline.boundary[0] ||
                                    spline.knots.back() >= spline.boundary[1])) {
        return Error(*given[3], "the other knots must lie between these");
      }
    }
    const auto huge = [](double knot) { return std::abs(knot) > kMaxMagnitude; };
    if (std::ranges::any_of(spline.knots, huge) || std::ranges::any_of(spline.boundary, huge) ||
        std::ssize(spline.knots) >= kMostDegrees) {
      return Error(call, absl::StrCat("the knots must be finite, and fewer than ", kMostDegrees));
    }
    return Numeric(*given[0], /*date_allowed=*/true);
  }

  Source source_;
  Expression expression_;
  int operations_ = 0;
};

}  // namespace

absl::StatusOr<Expression> Compile(const Syntax& syntax, Source source) {
  return Compiler(source).Run(syntax);
}

absl::StatusOr<Expression> ParseExpression(Source source) {
  ASSIGN_OR_RETURN(const Syntax syntax, ParseSyntax(source));
  return Compile(syntax, source);
}

}  // namespace flexaladin
