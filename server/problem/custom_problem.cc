#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/problem.h"

namespace flexaladin {
namespace {

class CustomProblem final : public Problem {
 public:
  absl::Status Check(const v1::Profile& profile) const override {
    const WireVector& point = profile.custom().initial_point();
    if (point.empty() || point.size() > kMaxDimension) {
      return Invalid("its objective has dimension ", point.size(), ", and the limits are 1 and ",
                     kMaxDimension);
    }
    return DecodeVector(point, point.size(), "its initial point").status();
  }

  absl::StatusOr<v1::Setup> Agree(const std::vector<SiteProfile>& sites,
                                  const v1::Setup* current) const override {
    const SiteProfile& first = sites.front();
    const int dimension = first.profile->custom().initial_point_size();
    Vector sum = Vector::Zero(dimension);
    for (const SiteProfile& site : sites) {
      const WireVector& point = site.profile->custom().initial_point();
      if (point.size() != dimension) {
        return Failed("the objective has dimension ", dimension, " at site ", Quoted(first.name),
                      " but ", point.size(), " at site ", Quoted(site.name));
      }
      sum += Eigen::Map<const Vector>(point.data(), dimension);
    }
    if (current != nullptr && current->start_size() == dimension) return *current;
    v1::Setup setup;
    EncodeVector(sum / static_cast<double>(sites.size()), setup.mutable_start());
    return setup;
  }

  bool SameParameters(const v1::Setup& a, const v1::Setup& b) const override {
    return a.start_size() == b.start_size();
  }

  double ShownObjective(double value, const std::vector<SiteProfile>& /*sites*/,
                        const v1::Setup& /*setup*/) const override {
    return value;
  }

  absl::Status Describe(const Solution& solution, const std::vector<SiteProfile>& /*sites*/,
                        const v1::Setup& /*setup*/, v1::Result* result) const override {
    for (Index j = 0; j < solution.estimate.size(); ++j) {
      v1::Result::Coefficient* const coefficient = result->add_coefficients();
      coefficient->set_name(absl::StrCat("x", j + 1));
      coefficient->set_estimate(solution.estimate[j]);
    }
    return absl::OkStatus();
  }
};

}  // namespace

std::unique_ptr<Problem> MakeCustomProblem() { return std::make_unique<CustomProblem>(); }

}  // namespace flexaladin
