#include "absl/strings/str_format.h"
#include "common/masking/group.h"
#include "common/privacy/accounting.h"
#include "server/analysis/make_result.h"
#include "server/analysis/scripts.h"
#include "server/privacy/private_methods.h"

namespace flexaladin::server {

absl::StatusOr<v1::Result> AnalysePrivately(Session* session) {
  const Roster& roster = session->roster();
  const v1::TableTask& task = roster.task().table();
  ASSIGN_OR_RETURN(const DeclaredDesign declared, DeclareDesign(task));
  const v1::PrivacyCost cost = CostOf(task.privacy());
  // The variance of all the sites' noise, as a multiple of what one release needs.
  double variance = 0;
  for (const auto& [name, member] : roster.members())
    variance += SiteCount(*member.profile) * ShareOfVariance(SiteCount(*member.profile));
  uint32_t releases = 0;
  // A sum waits for every site, so a lost answer is asked for again, and the site repeats it at no
  // cost.
  const AskForRelease ask = [&](const std::string& part, const Vector& point,
                                Index length) -> absl::StatusOr<NoisySum> {
    if (!point.allFinite()) return LostInNoise();
    ASSIGN_OR_RETURN(const Arrays totals,
                     session->Sum(kPrivateSums, {part, {point}, {{kPrivateSums, length}}}));
    constexpr double kLargestSum = 0x1p70;
    if (!(totals.at(kPrivateSums).array().abs() < kLargestSum).all())
      return Failed("a site has sent a sum that is impossible");
    ++releases;
    return NoisySum{
        totals.at(kPrivateSums) / kRowLength,
        std::sqrt(variance) * NoiseFor(ShareOfRelease(task, part).value() * cost.rho())};
  };
  const bool fits = FamilyOf(task).has_parameters();
  const absl::StatusOr<v1::Result> found = fits ? FitPrivateModel(task, declared, ask)
                                           : declared.steps > 0
                                               ? MakePrivateCurves(task, declared, ask)
                                               : MakePrivateTable(declared, ask);
  if (!found.ok())
    return IsPending(found.status()) && session->stopped() ? NeedsEverySite(*session)
                                                           : found.status();

  // The rounds are fixed in advance, and no noisy sum could show that they have converged.
  ASSIGN_OR_RETURN(v1::Result result, MakeResult(Termination::kFinished, {.converged = true},
                                                 *session->state().job, roster));
  result.MergeFrom(*found);
  result.mutable_privacy()->MergeFrom(cost);
  if (fits) {
    result.set_rounds(releases);
    result.set_algorithm("newton");
  }
  if (variance > 2) {
    result.add_warnings(
        absl::StrFormat("the noise is %.2g times what --epsilon needs, since each site or group "
                        "adds its own; --secure-aggregation with one large group needs the least",
                        std::sqrt(variance)));
  }
  result.set_repeated(session->repeating());
  return result;
}

}  // namespace flexaladin::server
