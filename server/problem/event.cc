#include "server/problem/event.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "common/family/family.h"
#include "common/util/names.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

constexpr char kEventWords[] =
    "|1|true|t|yes|y|ja|j|oui|si|sí|sì|sim|tak|да|是|wahr|vrai|verdadero|checked|selected|positive"
    "|pos|+|present|detected|reactive|case|event|dead|deceased|died|death|expired|fatal|malignant"
    "|diseased|sick|ill|abnormal|";
constexpr char kOtherWords[] =
    "|0|false|f|no|n|nein|non|nee|nej|nie|não|нет|否|falsch|faux|falso|negative|neg|-|absent|none"
    "|control|censored|censor|alive|living|survived|survivor|benign|healthy|normal|";

// In lower case, with spaces between its words.
std::string Words(const std::string& level) {
  std::string words = LowerCase(level);
  return words.size() < 2 ? words : absl::StrReplaceAll(words, {{"_", " "}, {"-", " "}});
}

// What a phrase such as "no relapse", "unchecked" or "disease free" denies.
std::optional<absl::string_view> Denied(absl::string_view words) {
  for (const absl::string_view prefix :
       {"no ", "not ", "non ", "non", "without ", "never ", "un"}) {
    if (absl::ConsumePrefix(&words, prefix) && !words.empty()) return words;
  }
  return absl::ConsumeSuffix(&words, " free") ? std::optional(words) : std::nullopt;
}

int ListedLean(absl::string_view words) {
  // As in "1:DECEASED" and "0 = no".
  if (words.size() > 1 && absl::StrContains(":=,. ", words[1]) && !ParseNumber(words) &&
      absl::StrContains("01", words[0])) {
    words = words.substr(0, 1);
  }
  if (absl::StrContains(words, '|')) return 0;
  const std::string entry = absl::StrCat("|", words, "|");
  return int{absl::StrContains(kEventWords, entry)} - int{absl::StrContains(kOtherWords, entry)};
}

// 1 for a level that usually is the event, -1 for one that usually is not, and otherwise 0.
int Lean(const std::string& level) {
  const std::string words = Words(level);
  if (const int lean = ListedLean(words); lean != 0) return lean;
  const std::optional<absl::string_view> denied = Denied(words);
  return denied ? -ListedLean(*denied) : 0;
}

struct Choice {
  bool first_is_event = false;
  bool sure = false;
};

Choice Choose(const std::string& first, const std::string& second) {
  // R takes the greater of two numbers, as in survival's status of 1 and 2.
  const std::optional<double> low = ParseNumber(first);
  const std::optional<double> high = ParseNumber(second);
  if (low && high) return {false, *high == 1 || (*low == 1 && *high == 2)};
  const int difference = Lean(first) - Lean(second);
  if (difference != 0) return {difference > 0, std::abs(difference) == 2};
  const std::string a = Words(first);
  const std::string b = Words(second);
  if (Denied(a) == absl::string_view(b)) return {false, true};
  if (Denied(b) == absl::string_view(a)) return {true, true};
  return {absl::StartsWith(b, "no ") || absl::StartsWith(b, "not "), false};
}

bool IsNamed(const PooledLevel& level, const std::string& name) {
  const std::optional<double> number = ParseNumber(name);
  return LowerCase(level.name) == LowerCase(name) ||
         (number && number == ParseNumber(level.name)) ||
         std::ranges::find(level.spellings, name) != level.spellings.end();
}

}  // namespace

absl::StatusOr<std::vector<PooledLevel>> PutEventLast(const v1::TableTask& task,
                                                      const std::vector<PooledLevel>& levels,
                                                      const std::string& what) {
  std::vector<PooledLevel> two = MergeLevels(levels, LowerCase);
  std::vector<std::string> names;
  names.reserve(two.size());
  for (const PooledLevel& level : two) names.push_back(Quoted(level.name));
  const bool survival = FamilyOf(task).outcome == Family::Outcome::kSurvival;
  if (two.size() > 2) {
    return Failed(what, " has ", two.size(), " levels (", ListSome(names), "), but must have two",
                  survival ? "" : "; for more, use --model multinomial");
  }
  const bool named = !task.event().empty();
  if (named && !IsNamed(two.front(), task.event()) && !IsNamed(two.back(), task.event())) {
    return Failed("--event is ", Quoted(task.event()), ", but ", what, " has only ",
                  ListSome(names));
  }
  if (two.size() == 1) {
    if (survival && (named || Lean(two[0].name) > 0)) return two;
    return Failed(what, " has the same value in every used row, so there is nothing to fit");
  }
  if (named ? IsNamed(two[0], task.event())
            : !HasGivenOrder(task.formula().outcome()) &&
                  Choose(two[0].name, two[1].name).first_is_event)
    std::swap(two[0], two[1]);
  return two;
}

std::optional<std::string> WarnOfGuessedEvent(const v1::TableTask& task,
                                              const v1::Design::Column& outcome) {
  if (!task.event().empty() || outcome.levels_size() != 2 || HasGivenOrder(outcome.variable()))
    return std::nullopt;
  const std::string& other = outcome.levels(0).name();
  const std::string& event = outcome.levels(1).name();
  if (Choose(other, event).sure) return std::nullopt;
  return absl::StrCat("the event is guessed to be ", Quoted(event), ", and not ", Quoted(other),
                      "; --event says which it is");
}

}  // namespace flexaladin
