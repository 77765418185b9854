#include "server/training/model_layout.h"

#include <algorithm>
#include <array>
#include <map>
#include <set>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "common/net/fingerprint.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

using Tensor = v1::TrainingProfile::Tensor;
// By name, the phrase that describes each part of a model.
using Parts = std::map<std::string, std::string>;

// The bytes of one element; 0 for a type that safetensors lacks.
uint64_t BytesOfOne(absl::string_view type) {
  static constexpr auto kTypes =
      std::to_array<std::pair<absl::string_view, uint64_t>>({{"BOOL", 1},
                                                             {"U8", 1},
                                                             {"I8", 1},
                                                             {"F8_E4M3", 1},
                                                             {"F8_E5M2", 1},
                                                             {"U16", 2},
                                                             {"I16", 2},
                                                             {"F16", 2},
                                                             {"BF16", 2},
                                                             {"U32", 4},
                                                             {"I32", 4},
                                                             {"F32", 4},
                                                             {"U64", 8},
                                                             {"I64", 8},
                                                             {"F64", 8}});
  for (const auto& [name, bytes] : kTypes) {
    if (name == type) return bytes;
  }
  return 0;
}

// The tensor's elements. Any count above the limit comes out as just above it.
uint64_t CountOf(const Tensor& tensor) {
  uint64_t count = 1;
  for (const uint64_t length : tensor.shape()) count = std::min(count * length, kMaxWeights + 1);
  return count;
}

absl::Status CheckTensor(const Tensor& tensor, std::set<absl::string_view>* seen) {
  if (tensor.names().empty()) return Invalid("one of its tensors has no name");
  for (const std::string& name : tensor.names()) {
    // Safetensors keeps that name for itself.
    if (name.empty() || name == "__metadata__" || !seen->insert(name).second)
      return Invalid("it has a tensor named ", Quoted(name), ", which is empty or taken");
  }
  if (!Tensor::Role_IsValid(tensor.role()) || BytesOfOne(TypeOf(tensor)) == 0)
    return Invalid("its tensor ", Quoted(tensor.names(0)), " has an unknown role or type");
  return absl::OkStatus();
}

Parts TensorsOf(const v1::TrainingProfile& profile) {
  Parts parts;
  for (const Tensor& tensor : profile.tensors()) {
    const std::string role = tensor.role() == Tensor::ROLE_TRAINED ? "trained"
                             : tensor.role() == Tensor::ROLE_AVERAGED
                                 ? "a buffer"
                                 : "frozen as " + tensor.type();
    for (const std::string& name : tensor.names()) {
      parts[name] =
          absl::StrCat(role, " with shape [", absl::StrJoin(tensor.shape(), ", "), "]",
                       name == tensor.names(0) ? "" : ", tied to " + Quoted(tensor.names(0)));
    }
  }
  return parts;
}

Parts LayerPhrases(const v1::TrainingProfile& profile, bool with_settings) {
  Parts parts;
  for (const v1::TrainingProfile::Layer& layer : profile.layers())
    parts[layer.name()] = layer.kind() + (with_settings ? "(" + layer.settings() + ")" : "");
  return parts;
}

// Describes the first difference between two models' parts; empty if there is none.
std::string FirstDifference(absl::string_view what, Parts one, const std::string& place,
                            Parts other, const std::string& other_place) {
  constexpr size_t kLongest = 300;
  for (const auto& [name, phrase] : other) one.emplace(name, "absent");
  for (const auto& [name, phrase] : one) {
    const std::string& others = other.emplace(name, "absent").first->second;
    if (phrase == others) continue;
    return absl::StrCat(what, " ", Quoted(name), " is ", Abridged(phrase, kLongest), " ", place,
                        ", but ", Abridged(others, kLongest), " ", other_place);
  }
  return "";
}

}  // namespace

absl::Status CheckTrainingProfile(const v1::TrainingProfile& profile) {
  constexpr uint64_t kMostTerms = uint64_t{1} << 48;
  if (profile.terms() < 1 || profile.terms() > kMostTerms || profile.own_batches() > kMostTerms)
    return Invalid("it has ", profile.terms(), " terms to train on, and needs at least one");
  if (!(profile.step_size() >= 0 && profile.step_size() <= kMaxMagnitude))
    return Invalid("its step size is impossible");
  std::set<absl::string_view> seen;
  uint64_t count = 0;
  for (const Tensor& tensor : profile.tensors()) {
    RETURN_IF_ERROR(CheckTensor(tensor, &seen));
    count += CountOf(tensor);
  }
  if (count > kMaxWeights)
    return Invalid("its model is over the limit of ", kMaxWeights, " weights");
  if (!std::ranges::is_sorted(profile.tensors(), {}, &Tensor::role))
    return Invalid("its tensors are not in order of role");
  if (LayoutOf(profile).trained() == 0) return Invalid("its model has nothing to train");
  return absl::OkStatus();
}

std::string TypeOf(const Tensor& tensor) {
  return tensor.role() == Tensor::ROLE_FIXED ? tensor.type() : "F32";
}

uint64_t BytesOf(const Tensor& tensor) { return CountOf(tensor) * BytesOfOne(TypeOf(tensor)); }

v1::TrainingSetup LayoutOf(const v1::TrainingProfile& profile) {
  v1::TrainingSetup layout;
  for (const Tensor& tensor : profile.tensors()) {
    if (tensor.role() == Tensor::ROLE_TRAINED) {
      layout.set_trained(layout.trained() + CountOf(tensor));
    } else if (tensor.role() == Tensor::ROLE_AVERAGED) {
      layout.set_averaged(layout.averaged() + CountOf(tensor));
    } else {
      layout.set_fixed_bytes(layout.fixed_bytes() + BytesOf(tensor));
    }
  }
  return layout;
}

absl::Status CheckSameModel(const v1::TrainingProfile& one, const std::string& place,
                            const v1::TrainingProfile& other, const std::string& other_place) {
  std::string difference =
      FirstDifference("tensor", TensorsOf(one), place, TensorsOf(other), other_place);
  // An agent need not list its layers.
  if (difference.empty() && !one.layers().empty() && !other.layers().empty()) {
    difference = FirstDifference("layer", LayerPhrases(one, false), place,
                                 LayerPhrases(other, false), other_place);
  }
  const auto name = [](const Tensor& tensor) { return tensor.names(0); };
  if (difference.empty() && !std::ranges::equal(one.tensors(), other.tensors(), {}, name, name))
    difference = absl::StrCat("the tensors have one order ", place, ", and another ", other_place);
  return difference.empty() ? absl::OkStatus() : Failed("the models differ: ", difference);
}

v1::Profile WithPlainNames(v1::Profile profile) {
  if (!profile.custom().has_training()) return profile;
  constexpr absl::string_view kWrapped = "_orig_mod";
  const auto plain = [&](const std::string& name) {
    std::vector<absl::string_view> parts = absl::StrSplit(name, '.');
    std::erase(parts, kWrapped);
    return absl::StrJoin(parts, ".");
  };
  v1::TrainingProfile& training = *profile.mutable_custom()->mutable_training();
  for (Tensor& tensor : *training.mutable_tensors()) {
    for (std::string& name : *tensor.mutable_names()) name = plain(name);
  }
  auto& layers = *training.mutable_layers();
  for (v1::TrainingProfile::Layer& layer : layers) layer.set_name(plain(layer.name()));
  // A module of one layer is not listed among its own layers.
  if (layers.size() == 1 && layers[0].name().empty()) layers.Clear();
  return profile;
}

std::string DescribeOtherExperiment(const v1::TrainingProfile& before,
                                    const v1::TrainingProfile& now) {
  constexpr size_t kLongest = 200;
  const auto differ = [](const std::string& a, const std::string& b) {
    return !a.empty() && !b.empty() && a != b;
  };
  if (before.terms() != now.terms() ||
      (HaveSameKey(before.data_fingerprint(), now.data_fingerprint()) &&
       differ(before.data_fingerprint(), now.data_fingerprint())))
    return "other rows";
  if (!differ(before.optimizer(), now.optimizer())) return "";
  return absl::StrCat(Abridged(now.optimizer(), kLongest), " in place of ",
                      Abridged(before.optimizer(), kLongest));
}

std::vector<std::string> WarnOfDifferences(const std::vector<SiteProfile>& sites,
                                           const std::string& starter) {
  const auto found = std::ranges::find(sites, starter, &SiteProfile::name);
  if (found == sites.end()) return {};
  const v1::TrainingProfile& first = TrainingOf(*found->profile);
  std::string settings;
  std::string frozen;
  std::vector<std::string> replaced;
  for (const SiteProfile& site : sites) {
    const v1::TrainingProfile& own = TrainingOf(*site.profile);
    if (settings.empty() && !first.layers().empty() && !own.layers().empty()) {
      settings = FirstDifference("layer", LayerPhrases(first, true), "at site " + Quoted(starter),
                                 LayerPhrases(own, true), "at site " + Quoted(site.name));
    }
    const auto differing = std::ranges::mismatch(first.tensors(), own.tensors(), {},
                                                 &Tensor::checksum, &Tensor::checksum);
    if (differing.in1 == first.tensors().end()) continue;
    replaced.push_back(site.name);
    if (frozen.empty()) frozen = differing.in1->names(0);
  }
  std::vector<std::string> warnings;
  if (!settings.empty()) warnings.push_back("the models' settings differ: " + settings);
  if (!replaced.empty()) {
    warnings.push_back(absl::StrCat("frozen tensors such as ", Quoted(frozen),
                                    " had other values at ", ListQuoted(replaced),
                                    ", and were replaced by those of site ", Quoted(starter)));
  }
  return warnings;
}

}  // namespace flexaladin::server
