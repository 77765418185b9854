#include "server/problem/event.h"

#include <algorithm>
#include <map>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "common/family/family.h"
#include "common/job/table_task.h"
#include "common/util/names.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/coded_levels.h"

namespace flexaladin::server {
namespace {

constexpr char kEventWords[] =
    "|1|true|t|yes|y|ja|j|oui|si|sí|sì|sim|tak|да|是|wahr|vrai|verdadero|checked|selected|positive"
    "|pos|+|present|detected|reactive|case|event|dead|deceased|died|death|expired|fatal|malignant"
    "|diseased|sick|ill|abnormal|";
constexpr char kOtherWords[] =
    "|0|false|f|no|n|nein|non|nee|nej|nie|não|нет|否|falsch|faux|falso|negative|neg|-|absent|none"
    "|control|censored|censor|alive|living|survived|survivor|benign|healthy|normal|";

// The level in lower case, with spaces between its words.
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
  // Drops a code in front, as in "1:DECEASED" and "0 = no".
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

Choice ChooseByName(const std::string& first, const std::string& second) {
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

std::optional<double> CodeOf(const PooledLevel& level) {
  return level.codes.empty() ? std::nullopt : ParseNumber(level.codes[0]);
}

bool AreCodedZeroAndOne(const PooledLevel& a, const PooledLevel& b) {
  return (CodeOf(a) == 0.0 && CodeOf(b) == 1.0) || (CodeOf(a) == 1.0 && CodeOf(b) == 0.0);
}

// Picks the event. Of 0 and 1, every program takes 1, whatever its label. Other codes, such as 1
// for yes and 2 for no, follow no rule, so labels that leave no doubt come first.
Choice Choose(const PooledLevel& first, const PooledLevel& second) {
  const Choice by_name = ChooseByName(first.name, second.name);
  if (!CodeOf(first) || !CodeOf(second)) return by_name;
  const bool greater_first = CodeOf(first) > CodeOf(second);
  const int lean = Lean(first.name) - Lean(second.name);
  if (AreCodedZeroAndOne(first, second)) {
    const bool contrary = (by_name.sure || lean != 0) && by_name.first_is_event != greater_first;
    return {greater_first, !contrary};
  }
  return by_name.sure || lean != 0 ? by_name : Choice{greater_first, false};
}

bool HasName(const PooledLevel& level, const std::string& name) {
  const std::optional<double> number = ParseNumber(name);
  return LowerCase(level.name) == LowerCase(name) ||
         (number && number == ParseNumber(level.name)) ||
         std::ranges::find(level.spellings, name) != level.spellings.end();
}

// The level that --event names, by its label or else its code.
std::vector<PooledLevel>::const_iterator FindLevelNamed(const std::vector<PooledLevel>& levels,
                                                        const std::string& name) {
  const auto found =
      std::ranges::find_if(levels, [&](auto& level) { return HasName(level, name); });
  if (found != levels.end()) return found;
  return std::ranges::find_if(levels, [&](const PooledLevel& level) {
    return std::ranges::count(level.codes, CodeName(name)) > 0;
  });
}

std::string NameOutcome(const v1::TableTask& task) {
  return "the outcome " + Quoted(task.has_formula() ? task.formula().outcome().column() : "label");
}

std::string ListLevels(const std::vector<PooledLevel>& levels) {
  std::vector<std::string> names;
  names.reserve(levels.size());
  for (const PooledLevel& level : levels) names.push_back(level.name);
  return ListQuoted(names);
}

absl::Status NoSuchEvent(const v1::TableTask& task, const std::vector<PooledLevel>& levels) {
  return Failed("--event is ", Quoted(task.event()), ", but ", NameOutcome(task), " has only ",
                ListLevels(levels));
}

// The levels of the whole columns, and what is not known of them.
struct WholeColumns {
  std::vector<PooledLevel> levels;
  bool more = false;
  bool untold = false;
};

absl::StatusOr<WholeColumns> PoolEventValues(const v1::TableTask& task, const PooledLevel& only,
                                             const std::vector<ReadingAtSite>& sites) {
  WholeColumns whole;
  std::map<std::string, uint64_t> spellings;
  for (const std::string& spelling : only.spellings) spellings[spelling];
  std::vector<SiteCoding> codings;
  bool labelled = false;
  for (const auto& [site, reading] : sites) {
    const v1::Reading::EventValues& values = reading->event_values();
    whole.more |= values.more();
    whole.untold |= !reading->has_event_values();
    labelled |= !values.labels().empty();
    for (const std::string& spelling : values.spellings()) spellings[spelling];
    codings.push_back({site, {}, {values.spellings().begin(), values.spellings().end()}});
    codings.back().AddLabels(values.labels());
  }
  whole.levels = PoolLevels(spellings);
  if (labelled) {
    ASSIGN_OR_RETURN(CodedLevels coded, PoolCodedLevels(NameOutcome(task), codings, spellings));
    whole.levels = std::move(coded.levels);
  }
  whole.levels = MergeLevels(whole.levels, LowerCase);
  whole.more |= whole.levels.size() > 2;
  return whole;
}

// Censoring stays first. A regression has its event last.
absl::StatusOr<std::vector<PooledLevel>> OrderCauses(const v1::TableTask& task,
                                                     std::vector<PooledLevel> levels) {
  constexpr size_t kMostCauses = 20;
  if (levels.size() > 1 + kMostCauses)
    return Failed(NameOutcome(task), " has over ", kMostCauses, " causes; join some with ifelse()");
  if (!FamilyOf(task).has_parameters()) {
    if (task.event().empty()) return levels;
    return Failed("the curves are those of every cause of ", NameOutcome(task),
                  ", so they take no --event");
  }
  const auto place = FindLevelNamed(levels, task.event()) - levels.cbegin();
  if (place == std::ssize(levels)) return NoSuchEvent(task, levels);
  if (place == 0)
    return Failed("--event ", Quoted(task.event()),
                  " is the first level, which is censoring; list the levels with censoring first, "
                  "as in factor(cause, levels = c(0, 1, 2))");
  std::rotate(levels.begin() + place, levels.begin() + place + 1, levels.end());
  return levels;
}

// 1 if a level that stands alone is the event, -1 if it is not, and 0 if that cannot be told.
int LeanAlone(const v1::TableTask& task, const PooledLevel& only, bool untold) {
  const std::optional<double> number = CodeOf(only) ? CodeOf(only) : ParseNumber(only.name);
  if (number == 0.0) return -1;
  if (CodeOf(only) || !number) return Lean(only.name);
  // A 1 is censored if a row that is not used has a 2.
  return number == 2.0 || (number == 1.0 && !(untold && task.has_subset())) ? 1 : 0;
}

}  // namespace

absl::StatusOr<std::vector<PooledLevel>> PutEventLast(const v1::TableTask& task,
                                                      const std::vector<PooledLevel>& levels) {
  std::vector<PooledLevel> two = MergeLevels(levels, LowerCase);
  const bool survival = FamilyOf(task).outcome == Family::Outcome::kSurvival;
  if (two.size() > 2 && MayHaveCompetingRisks(task)) return OrderCauses(task, std::move(two));
  if (two.size() > 2) {
    return Failed(NameOutcome(task), " has ", two.size(), " levels (", ListLevels(two),
                  "), but must have two; ",
                  survival ? "for competing risks, use factor() of it in kaplan-meier or fine-gray"
                           : "for more, use --model multinomial");
  }
  if (survival && two.size() == 1) return two;
  const bool named = !task.event().empty();
  if (named && FindLevelNamed(two, task.event()) == two.end()) return NoSuchEvent(task, two);
  if (two.size() < 2)
    return Failed(NameOutcome(task),
                  " has the same value in every used row, so there is nothing to fit");
  if (named ? FindLevelNamed(two, task.event()) == two.begin()
            : !HasGivenOrder(task.formula().outcome()) && Choose(two[0], two[1]).first_is_event)
    std::swap(two[0], two[1]);
  return two;
}

absl::StatusOr<std::vector<PooledLevel>> CompleteEventLevels(
    const v1::TableTask& task, const PooledLevel& only, const std::vector<ReadingAtSite>& sites,
    bool settled) {
  ASSIGN_OR_RETURN(WholeColumns whole, PoolEventValues(task, only, sites));
  const std::string& named = task.event();
  if (!whole.more && whole.levels.size() == 2) {
    RETURN_IF_ERROR(PutInGivenOrder(task.formula().outcome(), true, &whole.levels).status());
    ASSIGN_OR_RETURN(std::vector<PooledLevel> two, PutEventLast(task, whole.levels));
    for (PooledLevel& level : two) {
      if (std::ranges::count(level.spellings, only.spellings[0]) > 0) level.rows = only.rows;
    }
    return two;
  }
  const std::vector<PooledLevel> alone = {only};
  if (!named.empty() && FindLevelNamed(alone, named) != alone.end()) return alone;
  // An --event that is no number and no usual word for an event may well be a slip.
  if (!named.empty() && !ParseNumber(named) && Lean(named) <= 0 &&
      FindLevelNamed(whole.levels, named) == whole.levels.end()) {
    return NoSuchEvent(task, whole.levels);
  }
  const int lean = named.empty() ? LeanAlone(task, only, whole.untold && !settled) : -1;
  if (lean > 0 && (!whole.more || !ParseNumber(only.name))) return alone;
  if (lean < 0) {
    const char* const usual = ParseTruth(only.name) ? "TRUE" : (only.name == "0" ? "1" : "event");
    return std::vector{only, PooledLevel{named.empty() ? usual : named}};
  }
  return Failed(NameOutcome(task), " has the same value in every used row, ", Quoted(only.name),
                ", and nothing tells whether that is the event; name the event with --event");
}

std::optional<std::string> WarnOfGuessedEvent(const v1::TableTask& task,
                                              const v1::Design::Column& outcome) {
  if (!task.event().empty() || outcome.levels_size() != 2 || HasGivenOrder(outcome.variable()) ||
      outcome.levels(1).spellings().empty()) {
    return std::nullopt;
  }
  const auto level = [&](int k) {
    const v1::Design::Level& given = outcome.levels(k);
    return PooledLevel{.name = given.name(), .codes = {given.codes().begin(), given.codes().end()}};
  };
  const PooledLevel other = level(0);
  const PooledLevel event = level(1);
  if (Choose(other, event).sure) return std::nullopt;
  return absl::StrCat(
      "the event is ", AreCodedZeroAndOne(other, event) ? "code 1, " : "guessed to be ",
      Quoted(event.name), ", and not ", Quoted(other.name), "; --event says which it is");
}

}  // namespace flexaladin::server
