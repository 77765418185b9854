#pragma once

#include <string>
#include <vector>

#include "flexaladin/v1/result.pb.h"
#include "server/algorithm/constraints.h"
#include "server/check/pooled_model.h"
#include "server/problem/problem.h"

namespace flexaladin::server {

// Puts what the check finds into words, each with its remedy.
class Diagnoses {
 public:
  using List = google::protobuf::RepeatedPtrField<v1::Result::Diagnosis>;

  // Adds to `list`, which it borrows. Parameters count as in PooledModel.
  Diagnoses(std::vector<SiteProfile> sites, List* list);

  // Names each gradient that contradicts its values or else jumps, and noise. Says whether any of
  // the first two was found, in which case the model there proves nothing.
  bool AddAudits(const std::vector<SiteEvaluation>& evaluated);
  // An older agent's values changed by `measured` over a step, and by its gradient would by
  // `given`.
  void AddContradiction(const std::string& site, double given, double measured);
  void AddUnbounded(const std::vector<SiteEvaluation>& evaluated);
  void AddUndefined(const std::vector<SiteEvaluation>& evaluated);
  void AddRunningOff(const Indices& parameters);
  // `plateau` if that is no sign of a minimum.
  void AddFlat(const Indices& parameters, bool plateau);
  void AddStalled(double residual, bool noisy);
  // Says that the first-order test failed in this parameter or, if that is negative, in the sites'
  // agreement.
  void AddImbalance(Index parameter, double share);
  // What the sites' agents and objectives kept the check from testing.
  void AddUnchecked(bool second_order);
  void AddLackOfErrors(const std::string& why, const std::vector<std::string>& sites = {});

  std::string ListParameters(const Indices& parameters) const;

 private:
  template <typename... Parts>
  void Add(const char* kind, const std::vector<std::string>& sites, const Parts&... text);

  std::vector<SiteProfile> sites_;
  List* list_;
};

// "site 'a': TEXT".
std::string AsWarning(const v1::Result::Diagnosis& diagnosis);

}  // namespace flexaladin::server
