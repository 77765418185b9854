#include "server/problem/custom_profiles.h"

#include <algorithm>
#include <cmath>
#include <set>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/algorithm/quadratic_program.h"
#include "server/training/model_layout.h"

namespace flexaladin::server {
namespace {

absl::Status CheckCoupling(const v1::Coupling& coupling, Index dimension) {
  const Index rows = coupling.share_size();
  if (rows < 1 || rows > kMaxDenseDimension) {
    return Invalid("its coupling has ", rows, " rows, and the limits are 1 and ",
                   kMaxDenseDimension);
  }
  RETURN_IF_ERROR(DecodeVector(coupling.share(), rows, "its coupling's share").status());
  RETURN_IF_ERROR(DecodeVector(coupling.matrix(), rows * dimension, "its coupling").status());
  if (!coupling.at_most().empty() && coupling.at_most_size() != rows)
    return Invalid("its coupling does not say of each row whether it is an inequality");
  const Index ranged = coupling.lowest().empty() ? 0 : rows;
  if (coupling.lowest_size() == ranged && coupling.highest_size() == ranged)
    return absl::OkStatus();
  return Invalid("its coupling's range does not have one entry for each row");
}

// Fails only if the coupling is proved infeasible. Private bounds can still keep the rows from
// being met.
absl::Status CheckRowsCanBeMet(const Constraints& all) {
  const Vector zero = Vector::Zero(all.lower.size());
  std::vector<std::string> rows;
  for (const Index k :
       SolveQp(Blocks(Curvature::Scalar(zero.size(), 0)), zero, all.Clamp(zero), all).unmet_rows)
    rows.push_back(absl::StrCat(k + 1));
  if (rows.empty()) return absl::OkStatus();
  constexpr size_t kMostListed = 40;
  return Failed("the coupling cannot be met: ", rows.size() == 1 ? "row " : "rows ",
                ListSome(rows, kMostListed), rows.size() == 1 ? " contradicts " : " contradict ",
                all.bounded() ? "the sites' bounds" : (rows.size() == 1 ? "itself" : "each other"));
}

// Checks each row alone against the range that the sites give for it.
absl::Status CheckRanges(const std::vector<SiteProfile>& sites, double demand,
                         const Mask& at_most) {
  const Index rows = at_most.size();
  Vector right_side = Vector::Constant(rows, demand);
  Vector lowest = Vector::Zero(rows);
  Vector highest = Vector::Zero(rows);
  for (const SiteProfile& site : sites) {
    const v1::Coupling& coupling = site.profile->custom().coupling();
    const Vector unbounded = Vector::Constant(rows, INFINITY);
    right_side += View(coupling.share());
    lowest += coupling.lowest().empty() ? Vector(-unbounded) : View(coupling.lowest());
    highest += coupling.highest().empty() ? unbounded : View(coupling.highest());
  }
  for (Index k = 0; k < rows; ++k) {
    // A demand may equal the sum of the limits, which is only known to this share.
    constexpr double kRoundedSum = 1e-12;
    const double slack = kRoundedSum * std::abs(right_side[k]);
    if (right_side[k] < lowest[k] - slack || (!at_most[k] && right_side[k] > highest[k] + slack)) {
      return Failed(at_most[k] ? "the limit of " : "the demand of ", Exact(right_side[k]),
                    rows > 1 ? absl::StrCat(" in coupling row ", k + 1) : "",
                    " cannot be met: the sites can supply from ", Exact(lowest[k]), " to ",
                    Exact(highest[k]));
    }
  }
  return absl::OkStatus();
}

absl::Status CheckBoundsOverlap(const std::vector<SiteProfile>& sites) {
  const Constraints all = ConstraintsOf(ProfilesOf(sites), 0);
  Index j = 0;
  if ((all.lower - all.upper).maxCoeff(&j) <= 0) return absl::OkStatus();
  std::string highest;
  std::string lowest;
  for (const SiteProfile& site : sites) {
    const v1::CustomProfile& custom = site.profile->custom();
    if (custom.lower().empty()) continue;
    if (View(custom.lower())[j] == all.lower[j]) highest = site.name;
    if (View(custom.upper())[j] == all.upper[j]) lowest = site.name;
  }
  return Failed(Quoted(ParameterNames(sites)[j]), " must be at least ", Exact(all.lower[j]),
                " at site ", Quoted(highest), " but at most ", Exact(all.upper[j]), " at site ",
                Quoted(lowest));
}

int CountParameters(const v1::CustomProfile& custom) {
  return custom.has_training() ? static_cast<int>(LayoutOf(custom.training()).trained())
                               : custom.initial_point_size();
}

// The first site that gives names, or else the first of all.
const SiteProfile& FirstWithNames(const std::vector<SiteProfile>& sites) {
  const auto named = std::ranges::find_if(
      sites, [](const SiteProfile& site) { return !site.profile->custom().names().empty(); });
  return named != sites.end() ? *named : sites.front();
}

}  // namespace

absl::Status CheckConstraints(const v1::CustomProfile& custom) {
  const Index dimension = custom.initial_point_size();
  const Index bounded = custom.lower().empty() ? 0 : dimension;
  const auto lower = View(custom.lower()).array();
  const auto upper = View(custom.upper()).array();
  if (lower.size() != bounded || upper.size() != bounded ||
      !(lower <= upper && lower <= kMaxMagnitude && upper >= -kMaxMagnitude).all() ||
      (bounded > 0 && !(custom.nonsmooth() && custom.takes_differences()))) {
    return Invalid("its bounds are impossible");
  }
  if (custom.takes_differences() && !custom.evaluates())
    return Invalid("it takes differences, but does not evaluate");
  return custom.has_coupling() ? CheckCoupling(custom.coupling(), dimension) : absl::OkStatus();
}

absl::Status CheckConstraintsAgree(const std::vector<SiteProfile>& sites, double demand) {
  const SiteProfile& first = sites.front();
  const int rows = first.profile->custom().coupling().share_size();
  if (demand != 0 && rows != 1) {
    return Failed("--demand needs a coupling with one row, and the sites' coupling has ", rows);
  }
  if (rows == 0) return CheckBoundsOverlap(sites);
  const Mask at_most = InequalitiesOf(*first.profile);
  for (const SiteProfile& site : sites) {
    const Indices differing = Where(InequalitiesOf(*site.profile) != at_most);
    if (differing.size() == 0) continue;
    const Index k = differing[0];
    return Failed("row ", k + 1, " of the coupling is an inequality at site ",
                  Quoted(at_most[k] ? first.name : site.name), " but an equation at site ",
                  Quoted(at_most[k] ? site.name : first.name));
  }
  RETURN_IF_ERROR(CheckRanges(sites, demand, at_most));
  return CheckRowsCanBeMet(ConstraintsOf(ProfilesOf(sites), demand));
}

absl::Status CheckParameterNames(const v1::CustomProfile& custom) {
  if (!custom.names().empty() && custom.names_size() != CountParameters(custom)) {
    return Invalid("it gives ", Counted(custom.names_size(), "name"), " for ",
                   Counted(CountParameters(custom), "parameter"));
  }
  return CheckNames(custom.names());
}

absl::Status CheckNames(const google::protobuf::RepeatedPtrField<std::string>& names) {
  std::set<absl::string_view> seen;
  for (const std::string& name : names) {
    if (name.empty() || name.size() > kMaxParameterNameBytes || !HasNoControls(name)) {
      return Invalid("the parameter name ", Quoted(name), " must have 1 to ",
                     kMaxParameterNameBytes, " bytes, and no control characters");
    }
    if (!seen.insert(name).second) return Invalid("two parameters are named ", Quoted(name));
  }
  return absl::OkStatus();
}

absl::Status CheckSameNames(const std::vector<SiteProfile>& sites) {
  const SiteProfile& first = FirstWithNames(sites);
  for (const SiteProfile& site : sites) {
    const auto& names = site.profile->custom().names();
    const auto [own, other] = std::ranges::mismatch(names, first.profile->custom().names());
    if (own == names.end()) continue;
    return Failed("parameter ", own - names.begin() + 1, " is ", Quoted(*other), " at site ",
                  Quoted(first.name), " but ", Quoted(*own), " at site ", Quoted(site.name));
  }
  return absl::OkStatus();
}

std::vector<std::string> ParameterNames(const std::vector<SiteProfile>& sites) {
  std::vector<std::string> names;
  const auto add = [&](const SiteProfile& site, const std::string& prefix, const char* unnamed) {
    const v1::CustomProfile& custom = site.profile->custom();
    for (int j = 0, count = CountParameters(custom); j < count; ++j) {
      names.push_back(custom.names().empty() ? absl::StrCat(prefix, unnamed, j + 1)
                                             : prefix + custom.names(j));
    }
  };
  if (!sites.front().profile->custom().has_coupling()) {
    add(FirstWithNames(sites), "", "x");
    return names;
  }
  for (const SiteProfile& site : sites) add(site, site.name + ":", "");
  return names;
}

}  // namespace flexaladin::server
