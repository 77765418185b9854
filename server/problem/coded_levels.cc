#include "server/problem/coded_levels.h"

#include <algorithm>
#include <cmath>
#include <ranges>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {

namespace {

// Numbers in their order, and then text.
std::pair<double, std::string> OrderOfCode(const std::string& code) {
  const std::optional<double> number = ParseNumber(code);
  return {number && std::isfinite(*number) ? *number : INFINITY, code};
}

// The codes of each of a site's labels, by the label's Likeness.
std::map<std::string, std::set<std::string>> CodesByLabel(const SiteCoding& site) {
  std::map<std::string, std::set<std::string>> codes;
  for (const auto& [code, label] : site.labels) codes[Likeness(label)].insert(code);
  return codes;
}

// A code's or a spelling's level, and a site that says so.
struct LabelSource {
  std::string level;
  const SiteCoding* site;
};

class CodeMatcher {
 public:
  CodeMatcher(std::string what, const std::vector<SiteCoding>* sites)
      : what_(std::move(what)), sites_(*sites) {}

  absl::StatusOr<CodedLevels> Run(const std::map<std::string, uint64_t>& rows_by_spelling) {
    for (const SiteCoding& site : sites_) RETURN_IF_ERROR(AddLabels(site));
    for (const SiteCoding& site : sites_) RETURN_IF_ERROR(AddUnlabelled(site));
    std::map<std::pair<double, std::string>, PooledLevel> levels;
    for (const auto& [spelling, rows] : rows_by_spelling) {
      const auto claim = by_spelling_.find(spelling);
      const std::string code = claim == by_spelling_.end() ? spelling : claim->second.level;
      PooledLevel& level = levels[OrderOfCode(code)];
      level.name = names_.contains(code) ? names_.at(code).level : code;
      level.spellings.push_back(spelling);
      level.rows += rows;
      level.codes = {code};
    }
    CodedLevels pooled;
    for (auto& [order, level] : levels) {
      for (const auto& [code, claim] : by_code_) {
        if (claim.level == order.second && code != order.second) level.codes.push_back(code);
      }
      pooled.levels.push_back(std::move(level));
    }
    if (!differences_.empty()) {
      pooled.warnings.push_back(
          absl::StrCat("the sites' labels of ", what_,
                       " differ, so its levels are matched by code: ", ListSome(differences_, 4)));
    }
    return pooled;
  }

 private:
  absl::Status Ambiguous(const SiteCoding& a, const SiteCoding& b, absl::string_view why) const {
    return Failed(
        "the labels of ", what_, " differ between site ", Quoted(a.site), " and site ",
        Quoted(b.site), ", and cannot be matched by code: ", why,
        "; give both the same codes and labels, or use --ignore-labels if the codes agree");
  }

  // A level is known by the first of its codes. As in R, the codes of one label are one level.
  absl::Status AddLabels(const SiteCoding& site) {
    std::map<std::string, std::string> label_of_level;
    for (const auto& [code, label] : site.labels) {
      const auto spelt = by_spelling_.find(label);
      const std::string fresh = spelt == by_spelling_.end() ? code : spelt->second.level;
      const LabelSource& claim =
          by_code_.try_emplace(code, LabelSource{fresh, &site}).first->second;
      if (by_spelling_.try_emplace(label, LabelSource{claim.level, &site}).first->second.level !=
              claim.level ||
          label_of_level.try_emplace(claim.level, label).first->second != label) {
        return Ambiguous(*claim.site, site, "one gives two codes the same label");
      }
      const LabelSource& name =
          names_.try_emplace(claim.level, LabelSource{label, &site}).first->second;
      if (name.level == label) continue;
      if (!HasCodesOf(site, *name.site) && !HasCodesOf(*name.site, site))
        return Ambiguous(*name.site, site, "each also has a code that the other lacks");
      NoteDifference(code, name, Quoted(label), site);
    }
    return absl::OkStatus();
  }

  static bool HasCodesOf(const SiteCoding& site, const SiteCoding& other) {
    return std::ranges::includes(site.labels | std::views::keys, other.labels | std::views::keys);
  }

  // A spelling at a site without labels is another site's label, or else a code.
  absl::Status AddUnlabelled(const SiteCoding& site) {
    for (const std::string& spelling : site.spellings) {
      if (site.HasLabel(spelling)) continue;
      const std::string code = CodeName(spelling);
      const auto coded = by_code_.find(code);
      const std::string level = coded == by_code_.end() ? code : coded->second.level;
      const LabelSource& claim =
          by_spelling_.try_emplace(spelling, LabelSource{level, &site}).first->second;
      if (coded == by_code_.end()) continue;
      if (claim.level != level)
        return Ambiguous(*claim.site, site,
                         Quoted(spelling) + " is both a label and another's code");
      if (const LabelSource& name = names_.at(level); name.level != spelling)
        NoteDifference(code, name, "has no label", site);
    }
    return absl::OkStatus();
  }

  void NoteDifference(const std::string& code, const LabelSource& name, absl::string_view other,
                      const SiteCoding& site) {
    differences_.push_back(absl::StrCat(Abridged(code, 40), " is ", Quoted(name.level), " at ",
                                        Quoted(name.site->site), " and ", other, " at ",
                                        Quoted(site.site)));
  }

  std::string what_;
  const std::vector<SiteCoding>& sites_;
  std::map<std::string, LabelSource> by_code_;
  std::map<std::string, LabelSource> by_spelling_;
  // Each level's first label.
  std::map<std::string, LabelSource> names_;
  std::vector<std::string> differences_;
};

// The Likeness of a site's labels, in the order of their codes.
std::vector<std::string> LabelsInOrder(const SiteCoding& site) {
  std::map<std::pair<double, std::string>, std::string> by_code;
  for (const auto& [code, label] : site.labels) by_code[OrderOfCode(code)] = Likeness(label);
  std::vector<std::string> labels;
  for (const auto& [code, label] : by_code) {
    if (std::ranges::count(labels, label) == 0) labels.push_back(label);
  }
  return labels;
}

// The labels of all the sites, in an order that agrees with each one's if there is such.
std::pair<std::vector<std::string>, bool> JoinOrders(const std::vector<SiteCoding>& sites) {
  std::vector<std::vector<std::string>> rests;
  rests.reserve(sites.size());
  for (const SiteCoding& site : sites) rests.push_back(LabelsInOrder(site));
  const auto can_come_next = [&](const std::string& label) {
    return std::ranges::none_of(rests, [&](const std::vector<std::string>& rest) {
      return !rest.empty() && std::find(rest.begin() + 1, rest.end(), label) != rest.end();
    });
  };
  std::vector<std::string> joined;
  bool agreed = true;
  while (true) {
    std::erase_if(rests, [](const auto& rest) { return rest.empty(); });
    if (rests.empty()) return {joined, agreed};
    std::set<std::string> next;
    for (const auto& rest : rests) {
      if (can_come_next(rest[0])) next.insert(rest[0]);
    }
    agreed &= !next.empty();
    joined.push_back(next.empty() ? rests[0][0] : *next.begin());
    for (auto& rest : rests) std::erase(rest, joined.back());
  }
}

absl::StatusOr<CodedLevels> PoolByLabel(const std::string& what,
                                        const std::vector<SiteCoding>& sites,
                                        const std::map<std::string, uint64_t>& rows_by_spelling,
                                        const std::string& recoded) {
  const auto [order, agreed] = JoinOrders(sites);
  const std::vector<std::string>& labels = order;
  const auto place_of = [&](const std::string& spelling) {
    return std::ranges::find(labels, Likeness(spelling)) - labels.begin();
  };
  for (const SiteCoding& site : sites) {
    for (const std::string& spelling : site.spellings) {
      if (place_of(spelling) < std::ssize(labels) || !ParseNumber(spelling)) continue;
      return Failed("the codes of ", what, " differ: ", recoded,
                    "; so those without a label at site ", Quoted(site.site), " cannot be matched");
    }
  }
  CodedLevels pooled{.levels = MergeLevels(LevelsAsSpelt(rows_by_spelling), Likeness),
                     .disorder = agreed ? "" : recoded};
  std::ranges::stable_sort(pooled.levels, {},
                           [&](const PooledLevel& level) { return place_of(level.name); });
  pooled.warnings.push_back(absl::StrCat("the sites' codes of ", what,
                                         " differ, so its levels are matched by label: ", recoded));
  return pooled;
}

}  // namespace

void SiteCoding::AddLabels(const google::protobuf::RepeatedPtrField<v1::ValueLabel>& wire) {
  for (const v1::ValueLabel& each : wire) labels[CodeName(each.code())] = each.label();
}

bool SiteCoding::HasLabel(const std::string& label) const {
  return std::ranges::count(labels | std::views::values, label) > 0;
}

std::string CodeName(const std::string& code) {
  const std::optional<double> number = ParseNumber(code);
  const bool padded = code.size() > 1 && code[0] == '0' && absl::ascii_isdigit(code[1]);
  return number && std::isfinite(*number) && !padded ? Exact(*number + 0.0) : code;
}

std::optional<std::string> FindRecodedLabel(const std::vector<SiteCoding>& sites) {
  // For each label, the first site that has it, with its codes there.
  std::map<std::string, std::pair<const SiteCoding*, std::set<std::string>>> first;
  for (const SiteCoding& site : sites) {
    for (const auto& [label, codes] : CodesByLabel(site)) {
      const auto& [other, theirs] = first.try_emplace(label, &site, codes).first->second;
      if (std::ranges::find_first_of(codes, theirs) != codes.end()) continue;
      return absl::StrCat("site ", Quoted(other->site), " has ",
                          Quoted(other->labels.at(*theirs.begin())), " as ",
                          Abridged(*theirs.begin(), 40), ", and site ", Quoted(site.site), " as ",
                          Abridged(*codes.begin(), 40));
    }
  }
  return std::nullopt;
}

absl::StatusOr<CodedLevels> PoolCodedLevels(
    const std::string& what, const std::vector<SiteCoding>& sites,
    const std::map<std::string, uint64_t>& rows_by_spelling) {
  if (const std::optional<std::string> recoded = FindRecodedLabel(sites))
    return PoolByLabel(what, sites, rows_by_spelling, *recoded);
  return CodeMatcher(what, &sites).Run(rows_by_spelling);
}

}  // namespace flexaladin::server
