#include "server/groups/relay.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "common/masking/group.h"
#include "common/masking/shares.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::server {
namespace {

bool AsksForReport(const v1::RoundRequest& request) {
  return !request.has_sum() && !request.has_evaluation();
}

// A table's features are scaled, so the fewest will do unless its weights are huge.
int WordsForReports(const v1::Profile& profile) {
  constexpr double kOrdinaryWeight = 1e4;
  return profile.has_table() &&
                 profile.table().total_weight() <= kOrdinaryWeight * profile.table().rows()
             ? FixedPoint::kLeastWords
             : MaskedSum::kWordsForAnyScale;
}

// The number of words that keeps every digit of each diagonal entry. A far outlier leaves the other
// rows' tiny.
int WordsToResolve(const Curvature& curvature) {
  const Eigen::ArrayXd diagonal = curvature.ToDiagonal();
  const double finest =
      (diagonal > 0).select(diagonal, 1).minCoeff() * std::numeric_limits<double>::epsilon();
  int words = FixedPoint::kLeastWords;
  while (words < FixedPoint::kMostWords && FixedPoint::Resolution(words) > finest) ++words;
  return words;
}

}  // namespace

Relay::Relay(const v1::Profile& profile, v1::Plan plan, uint64_t* last_step)
    : sites_(SitesBehind("", profile)),
      words_for_reports_(WordsForReports(profile)),
      own_form_(profile.custom().hessian_form()),
      plan_(std::move(plan)),
      last_step_(last_step) {}

absl::Status Relay::Ask(const v1::RoundRequest& request, const ArrayLengths& sum_lengths,
                        const Report* stored) {
  if (Serves(request)) {
    request_.set_id(request.id());
    request_.set_sent_micros(request.sent_micros());
    return absl::OkStatus();
  }
  request_ = request;
  request_.clear_dual();
  // The floor is a share of the whole group's curvature.
  for (double& floor : *request_.mutable_proximal_floor())
    floor /= static_cast<double>(sites_.size());
  steps_.erase(steps_.begin(), steps_.lower_bound(request.standing_report_id()));
  const auto step = steps_.find(request.standing_report_id());
  request_.set_standing_report_id(step == steps_.end() ? 0 : step->second);
  request_.mutable_masking()->set_form(FormFor(request));
  int words = AsksForReport(request) ? words_for_reports_ : MaskedSum::kWordsForAnyScale;
  if (stored != nullptr) words = std::max(words, WordsToResolve(stored->curvature));
  return BeginStep(request.has_sum() ? sum_lengths : ShareLengths(request_), words);
}

absl::Status Relay::BeginStep(ArrayLengths lengths, int wanted_words) {
  request_.mutable_masking()->set_step(++*last_step_);
  longest_ = absl::ZeroDuration();
  ASSIGN_OR_RETURN(
      sum_, MaskedSum::Begin(sites_, std::move(lengths), wanted_words, request_.mutable_masking()));
  return absl::OkStatus();
}

bool Relay::Serves(const v1::RoundRequest& request) const {
  if (!sum_ || AsksForReport(request) != AsksForReport(request_)) return false;
  if (AsksForReport(request)) return request.exact() == request_.exact();
  return SameMessage(request.sum(), request_.sum()) &&
         SameMessage(request.evaluation(), request_.evaluation()) &&
         std::ranges::equal(request.consensus(), request_.consensus());
}

// The most general form that some member's curvature may have.
v1::Curvature::Form Relay::FormFor(const v1::RoundRequest& request) const {
  using v1::Curvature;
  if (request.has_sum() || (request.has_evaluation() && !request.evaluation().hessian()))
    return Curvature::FORM_UNSPECIFIED;
  const int n = request.consensus_size();
  const bool may_take_differences = n <= kMostForDifferences;
  const bool sparse = own_form_ == Curvature::FORM_SCALAR || own_form_ == Curvature::FORM_DIAGONAL;
  const Curvature::Form of_hessian =
      sparse || n > kMaxDenseDimension ? Curvature::FORM_DIAGONAL : Curvature::FORM_DENSE;
  if (request.has_evaluation()) return may_take_differences ? Curvature::FORM_DENSE : of_hessian;
  switch (request.exact() ? v1::Plan::RULE_EXACT : plan_.rule()) {
    case v1::Plan::RULE_SCALAR:
    case v1::Plan::RULE_GROWING:
      return Curvature::FORM_SCALAR;
    case v1::Plan::RULE_DIAGONAL:
      return Curvature::FORM_DIAGONAL;
    case v1::Plan::RULE_BFGS:
      return Curvature::FORM_DENSE;
    case v1::Plan::RULE_BOUND:
      return may_take_differences ? Curvature::FORM_DENSE : of_hessian;
    default:
      return of_hessian;
  }
}

absl::StatusOr<std::optional<v1::RoundAnswer>> Relay::Close() {
  ASSIGN_OR_RETURN(const Arrays totals, std::exchange(sum_, std::nullopt).value().Open());
  v1::RoundAnswer answer = AnswerFrom(totals, request_, plan_);
  answer.set_id(request_.id());
  if (!answer.has_report()) return answer;
  ASSIGN_OR_RETURN(const Curvature curvature,
                   DecodeSymmetric(answer.report().curvature(), request_.consensus_size()));
  const uint32_t words = request_.masking().words();
  if (std::cmp_less_equal(WordsToResolve(curvature), words)) {
    steps_[answer.id()] = request_.masking().step();
    return answer;
  }
  RETURN_IF_ERROR(BeginStep(ShareLengths(request_), 2 * static_cast<int>(words)));
  if (request_.masking().words() > words) return std::nullopt;
  sum_.reset();
  return Failed(
      "the curvature has entries too small to be masked in so large a model; rescale, or leave far "
      "outliers out");
}

}  // namespace flexaladin::server
