#include "server/check/examiner.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/check/first_order.h"
#include "server/check/likelihood.h"
#include "server/check/nudge.h"

namespace flexaladin {
namespace {

using State = TrustRegion::State;

bool GivesHessians(const std::vector<SiteProfile>& sites, const v1::Plan& plan) {
  // Of all the sites' Hessians together, which is 1 GB. A run that was planned without them may
  // have too many sites for them.
  constexpr double kMostNumbers = 1.25e8;
  if (plan.rule() == v1::Plan::RULE_EXACT) return true;
  double numbers = 0;
  for (const SiteProfile& site : sites) {
    const v1::CustomProfile& custom = site.profile->custom();
    if (!custom.takes_differences() || (custom.nonsmooth() && custom.lower().empty())) return false;
    const double n = custom.initial_point_size();
    const bool sparse = custom.hessian_form() == v1::Curvature::FORM_SCALAR ||
                        custom.hessian_form() == v1::Curvature::FORM_DIAGONAL;
    if (n > kMostForDifferences && !sparse) return false;
    numbers += sparse ? n : n * n / 2;
  }
  return numbers <= kMostNumbers;
}

Terrain TerrainOf(const Job& job, const v1::Setup& setup, const std::vector<SiteProfile>& sites) {
  Terrain terrain{.constraints = ConstraintsOf(ProfilesOf(sites), job.demand.value_or(0)),
                  .start = View(setup.start()),
                  .convex = !setup.plan().cautious(),
                  .tolerance = job.tolerance};
  if (!setup.start().empty()) return terrain;
  std::vector<Vector> starts;
  starts.reserve(sites.size());
  for (const SiteProfile& site : sites)
    starts.emplace_back(View(site.profile->custom().initial_point()));
  terrain.start = Joined(starts);
  return terrain;
}

Watch::Options WatchOptions(const Job& job, const v1::Plan& plan, bool second_order) {
  // Newton's step squares the error, so the check's point is far nearer than the sites' are.
  if (plan.rule() == v1::Plan::RULE_EXACT) return {std::sqrt(job.tolerance / 10), 3, true};
  // A method that the user asked for, or that nothing can relieve, gets longer.
  const bool replaceable = second_order && job.algorithm.empty() && job.hessian.empty();
  return {job.tolerance, replaceable ? 20 : 200, false};
}

// Where the sites' private bounds have put a point.
Vector WithinAllBounds(const std::vector<Evaluated>& sites, Vector asked, bool coupled) {
  const Vector before = asked;
  Index first = 0;
  for (const Evaluated& site : sites) {
    const Index n = site.point.size();
    asked.segment(first, n) = (site.point.array() != before.segment(first, n).array())
                                  .select(site.point, asked.segment(first, n));
    if (coupled) first += n;
  }
  return asked;
}

v1::Verdict VerdictAt(const PooledModel& model, double residual, const Vector& multipliers) {
  v1::Verdict verdict;
  EncodeVector(model.point, verdict.mutable_point());
  verdict.set_value(model.value);
  verdict.set_residual(residual);
  EncodeVector(multipliers, verdict.mutable_multipliers());
  return verdict;
}

}  // namespace

Examiner::Examiner(const Job* job, const Roster* roster, Effects* effects)
    : roster_(roster),
      effects_(effects),
      sites_(roster->AllSites()),
      coupled_(roster->setup().start().empty()),
      second_order_(GivesHessians(sites_, roster->setup().plan())),
      terrain_(TerrainOf(*job, roster->setup(), sites_)),
      watch_(WatchOptions(*job, roster->setup().plan(), second_order_), terrain_.start) {
  for (const auto& [name, member] : roster->members()) profiles_.push_back(member.profile);
}

bool Examiner::Suits() const {
  return std::ranges::equal(profiles_, roster_->members(), {}, {},
                            [](const auto& each) { return each.second.profile; });
}

void Examiner::Restore(const v1::Check& saved) {
  watch_.Restore(saved);
  const Index n = terrain_.start.size();
  const v1::Verdict& verdict = saved.verdict();
  if (saved.tolerance() <= terrain_.tolerance && DecodeVector(verdict.point(), n, "").ok() &&
      DecodeVector(verdict.multipliers(), terrain_.constraints.rows.rows(), "").ok()) {
    verdict_ = verdict;
    ending_ = Ending::kConverged;
  } else if (const absl::StatusOr<Vector> point = DecodeVector(saved.point(), n, "");
             point.ok() && second_order_) {
    BeginSearch(*point, saved.from_start(), /*near=*/false);
  }
}

void Examiner::Save(v1::Check* saved) const {
  watch_.Save(saved);
  if (converged()) {
    *saved->mutable_verdict() = *verdict_;
    saved->set_tolerance(terrain_.tolerance);
  }
  if (!search_) return;
  // Why a search failed shows only on its way, so a run that resumes after that begins it again.
  const bool failed = ending_ && !converged();
  const Vector& point = search_->best() ? search_->best()->model().point : search_->trial();
  EncodeVector(failed ? terrain_.start : point, saved->mutable_point());
  saved->set_from_start(failed || from_start_);
}

void Examiner::Observe(const Fit& fit) {
  const std::optional<PlainRound> round = fit.LastRound();
  const Watch::Call call = round ? watch_.Observe(*round) : Watch::Call::kGoOn;
  if (call == Watch::Call::kGoOn) return;
  const Vector estimate = Joined(round->targets);
  if (!second_order_) {
    multipliers_ = coupled_ ? fit.iterate().consensus : Vector();
    moved_ = 0;
    Ask(estimate, /*hessian=*/false, /*audit=*/true);
  } else if (call == Watch::Call::kReady) {
    BeginSearch(estimate, /*from_start=*/false, /*near=*/true);
  } else {
    effects_->Note(Severity::kInfo, "the rounds are not settling, so a trust region takes over");
    if (terrain_.convex || coupled_)
      return BeginSearch(terrain_.start, /*from_start=*/true, /*near=*/false);
    Ask(estimate, /*hessian=*/false, /*audit=*/false);
  }
}

void Examiner::AddDiagnoses(v1::Result* result) const {
  *result->mutable_diagnoses() = ending_ ? verdict_->diagnoses() : objections_;
  if (!ending_ && search_) Diagnoses(sites_, result->mutable_diagnoses()).AddAudits(evaluated_);
  for (const v1::Result::Diagnosis& each : result->diagnoses())
    result->add_warnings(AsWarning(each));
}

void Examiner::Ask(const Vector& point, bool hessian, bool audit) {
  request_.emplace();
  Index first = 0;
  for (size_t i = 0; i < (coupled_ ? sites_.size() : 1); ++i) {
    const Index n = sites_[i].profile->custom().initial_point_size();
    request_->points.emplace_back(point.segment(first, n));
    first += n;
  }
  request_->what.set_hessian(hessian);
  request_->what.set_audit(audit);
}

void Examiner::BeginSearch(const Vector& from, bool from_start, bool near) {
  search_.emplace(&terrain_, from, near);
  from_start_ = from_start;
  Ask(search_->trial(), /*hessian=*/true, search_->audits());
}

void Examiner::Take(std::vector<Evaluated> evaluated) {
  if (after_nudge_) return TakeForOlderAgents(evaluated);
  if (!second_order_) return TakeForFirstOrder(std::move(evaluated));
  if (search_) return TakeForSearch(std::move(evaluated));
  abandoned_ = Pool(evaluated, request_->points.front(), coupled_);
  BeginSearch(terrain_.start, /*from_start=*/true, /*near=*/false);
}

void Examiner::TakeForSearch(std::vector<Evaluated> evaluated) {
  const bool better = search_->Take(Pool(evaluated, search_->trial(), coupled_));
  for (Evaluated& site : evaluated) site.hessian.reset();
  if (better) {
    const Appraisal& best = *search_->best();
    verdict_ = VerdictAt(best.model(), best.Residual(), best.newton().multipliers);
    evaluated_ = evaluated;
  }
  if (search_->state() == State::kSearching)
    return Ask(search_->trial(), /*hessian=*/true, search_->audits());
  request_.reset();
  const std::optional<Appraisal>& best = search_->best();
  if (best && abandoned_ && abandoned_->value < best->model().value - best->Rounding()) {
    effects_->Note(Severity::kInfo,
                   "the rounds had reached a lower point, so it goes on from there");
    return BeginSearch(std::exchange(abandoned_, std::nullopt)->point, /*from_start=*/true,
                       /*near=*/false);
  }
  const Ending ending = best ? Judge(evaluated) : Ending::kStalled;
  if (!from_start_ && (!best || MayHaveStrayed(ending))) {
    if (best) first_try_ = {ending, *verdict_};
    effects_->Note(Severity::kInfo,
                   "that is no good minimum, so a trust region begins at the start");
    return BeginSearch(terrain_.start, /*from_start=*/true, /*near=*/false);
  }
  if (!verdict_) {
    ending_ = Failed("the objective of site ",
                     Quoted(std::ranges::find(evaluated, false, &Evaluated::finite)->site),
                     " is not finite at the start, which is the mean of the initial points");
  } else if (!best) {
    Diagnose().AddUndefined(evaluated);
    ending_ = Ending::kStalled;
  } else if (first_try_ && first_try_->second.value() < verdict_->value() - best->Rounding()) {
    std::tie(ending_, verdict_) = *first_try_;
  } else {
    EndAfterNudge(ending);
  }
}

// With a coupling, the start may miss the rows, and so its value does not compare.
bool Examiner::MayHaveStrayed(Ending ending) const {
  const PooledModel& at = search_->best()->model();
  const bool above_start =
      !coupled_ && at.value > at.start_value.value_or(INFINITY) + search_->best()->Rounding();
  return !terrain_.convex && (ending == Ending::kStalled || above_start);
}

Ending Examiner::Judge(const std::vector<Evaluated>& last) {
  const Appraisal& best = *search_->best();
  Diagnoses diagnoses = Diagnose();
  if (search_->state() == State::kUnbounded) {
    diagnoses.AddUnbounded(evaluated_);
    return Ending::kUnbounded;
  }
  // Far out on a tail, the values are mostly rounding, and an audit would blame that.
  if (search_->state() == State::kRunningOff) {
    diagnoses.AddRunningOff(search_->running_off());
    return Ending::kStalled;
  }
  if (diagnoses.AddAudits(evaluated_)) return Ending::kStalled;
  if (search_->state() == State::kStalled) {
    diagnoses.AddUndefined(last);
    if (!best.Settled()) diagnoses.AddStalled(best.Residual(), best.model().noisy);
    return Ending::kStalled;
  }
  const Indices flat = best.Flat();
  const bool plateau = !terrain_.convex && best.model().value != 0 &&
                       (best.curvature().Diagonal()(flat).array() == 0).any();
  if (flat.size() > 0) diagnoses.AddFlat(flat, plateau);
  return plateau ? Ending::kStalled : Ending::kConverged;
}

void Examiner::TakeForFirstOrder(std::vector<Evaluated> evaluated) {
  constexpr int kMostMoves = 2;
  // The test's shares are about as large as the sites' spread.
  constexpr double kSlack = 10;
  constexpr double kFallen = 1e10;
  const Vector asked = Joined(std::exchange(request_, std::nullopt)->points);
  const Vector point = WithinAllBounds(evaluated, asked, coupled_);
  const bool apart = !coupled_ && point != asked;
  if (apart && moved_++ < kMostMoves) return Ask(point, /*hessian=*/false, /*audit=*/true);
  const std::optional<PooledModel> model = Pool(evaluated, point, coupled_);
  objections_.Clear();
  Diagnoses objections(sites_, &objections_);
  if (!model || apart) {
    if (apart) objections.AddImbalance(-1, RelativeDistance(point, asked));
    objections.AddUndefined(evaluated);
    return watch_.Tighten();
  }
  std::vector<const Report*> subgradients;
  for (const auto& [name, member] : roster_->members())
    subgradients.push_back(member.profile->custom().nonsmooth() ? member.report.get() : nullptr);
  const Imbalance imbalance = MeasureImbalance(
      evaluated, subgradients, *model, terrain_.constraints, multipliers_, terrain_.start, watch_);
  const bool unbounded = model->value < -kFallen * watch_.first_size() && watch_.first_size() > 0;
  const bool faulty = objections.AddAudits(evaluated);
  const bool balanced = imbalance.share <= kSlack * terrain_.tolerance;
  if (!balanced && unbounded) {
    objections_.Clear();
    objections.AddUnbounded(evaluated);
  } else if (!balanced) {
    objections.AddImbalance(imbalance.parameter, imbalance.share);
    if (!watch_.AgreesToRounding()) return watch_.Tighten();
  }
  verdict_ = VerdictAt(*model, imbalance.share, multipliers_);
  verdict_->mutable_diagnoses()->Swap(&objections_);
  evaluated_ = std::move(evaluated);
  if (balanced && !faulty) return EndAfterNudge(Ending::kConverged);
  EndAfterNudge(!balanced && unbounded ? Ending::kUnbounded : Ending::kStalled);
}

void Examiner::EndAfterNudge(Ending ending) {
  if (ending == Ending::kUnbounded || std::ranges::none_of(sites_, NeedsNudge)) return End(ending);
  after_nudge_ = ending;
  request_.emplace();
  for (size_t i = 0; i < sites_.size(); ++i)
    request_->points.push_back(NeedsNudge(sites_[i]) ? Nudge(evaluated_[i]) : evaluated_[i].point);
}

void Examiner::TakeForOlderAgents(const std::vector<Evaluated>& nudged) {
  request_.reset();
  Diagnoses::List contradictions;
  for (size_t i = 0; i < sites_.size(); ++i) {
    if (!NeedsNudge(sites_[i])) continue;
    if (const std::optional<Changes> changes = FindContradiction(evaluated_[i], nudged[i])) {
      Diagnoses(sites_, &contradictions)
          .AddContradiction(sites_[i].name, changes->by_gradient, changes->by_values);
    }
  }
  if (contradictions.empty()) return End(*after_nudge_);
  // They explain whatever else was found.
  *verdict_->mutable_diagnoses() = contradictions;
  End(Ending::kStalled);
}

void Examiner::End(Ending ending) {
  ending_ = ending;
  if (ending != Ending::kConverged) return;
  Diagnoses diagnoses = Diagnose();
  diagnoses.AddUnchecked(second_order_);
  AddStandardErrors(sites_, search_ ? &*search_->best() : nullptr, &diagnoses, &*verdict_);
}

}  // namespace flexaladin
