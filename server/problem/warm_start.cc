#include "server/problem/warm_start.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_join.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/training/model_layout.h"

namespace flexaladin::server {
namespace {

absl::StatusOr<const StartingPoint::Tensor*> FindEarlierTensor(
    const StartingPoint& start, const v1::TrainingProfile::Tensor& tensor) {
  const auto found = start.tensors.find(tensor.names(0));
  if (found == start.tensors.end())
    return Failed("--start-from: ", start.source, " has no tensor ", Quoted(tensor.names(0)));
  const StartingPoint::Tensor& earlier = found->second;
  if (earlier.type == TypeOf(tensor) && std::ranges::equal(earlier.shape, tensor.shape()) &&
      earlier.bytes.size() == BytesOf(tensor))
    return &earlier;
  return Failed("--start-from: the tensor ", Quoted(tensor.names(0)), " is ", TypeOf(tensor), " [",
                absl::StrJoin(tensor.shape(), ", "), "] here, but ", earlier.type, " [",
                absl::StrJoin(earlier.shape, ", "), "] in ", start.source);
}

absl::Status ReplaceInitialPoint(const StartingPoint& start, const std::string& site,
                                 v1::CustomProfile* custom) {
  const std::string owner = custom->has_coupling() ? site : "";
  std::vector<const StartingPoint::Parameter*> own;
  for (const StartingPoint::Parameter& each : start.parameters) {
    if (each.site == owner) own.push_back(&each);
  }
  const int n = custom->initial_point_size();
  if (std::ssize(own) != n) {
    return Failed("--start-from: the objective has ", Counted(n, "parameter"), ", and ",
                  start.source, " has ", own.size(), owner.empty() ? " shared" : " for this site");
  }
  // The names that ParameterNames gives.
  const std::string prefix = owner.empty() ? "" : owner + ":";
  for (int j = 0; j < n; ++j) {
    const bool was_named = own[j]->name != absl::StrCat(owner.empty() ? "x" : prefix, j + 1);
    if (was_named && custom->names_size() == n && own[j]->name != prefix + custom->names(j)) {
      return Failed("--start-from: parameter ", j + 1, " is ", Quoted(custom->names(j)),
                    " here, but ", Quoted(own[j]->name), " in ", start.source);
    }
    double value = own[j]->value;
    if (custom->lower_size() == n && custom->upper_size() == n)
      value = std::min(std::max(value, custom->lower(j)), custom->upper(j));
    custom->set_initial_point(j, value);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status ApplyStart(const StartingPoint& start, const std::string& site, v1::Profile* profile) {
  if (TrainingOf(*profile).need() != v1::TrainingProfile::NEED_TRAINING)
    return ReplaceInitialPoint(start, site, profile->mutable_custom());
  *profile = WithPlainNames(std::move(*profile));
  RETURN_IF_ERROR(CheckTrainingProfile(TrainingOf(*profile)));
  for (const v1::TrainingProfile::Tensor& tensor : TrainingOf(*profile).tensors())
    RETURN_IF_ERROR(FindEarlierTensor(start, tensor).status());
  return absl::OkStatus();
}

absl::StatusOr<std::string> StartingWeights(const StartingPoint& start,
                                            const v1::TrainingProfile& model) {
  std::string numbers;
  for (const v1::TrainingProfile::Tensor& tensor : model.tensors()) {
    ASSIGN_OR_RETURN(const StartingPoint::Tensor* const earlier, FindEarlierTensor(start, tensor));
    numbers += earlier->bytes;
  }
  return numbers;
}

}  // namespace flexaladin::server
