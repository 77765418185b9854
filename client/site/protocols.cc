#include "client/site/protocols.h"

#include <algorithm>
#include <array>
#include <set>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "client/site/approval_request.h"
#include "client/site/state_files.h"
#include "common/family/family.h"
#include "common/study/study.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

constexpr char kWorkloadKind[] = "workload:";
constexpr std::array kFlagKinds = {"only-sites", "per-site", "validate", "common-baseline",
                                   "ph-test",    "l1-path",  "impute"};

// Staff can write in the folder of rulings, also under a site that an earlier release started.
std::string ProtocolFile(uint32_t id) { return absl::StrCat("rulings/protocol-", id); }

void AddNew(const std::string& item, google::protobuf::RepeatedPtrField<std::string>* list) {
  if (std::ranges::count(*list, item) == 0) *list->Add() = item;
}

std::vector<std::string> FindBeyond(const v1::Protocol& protocol, const v1::Analysis& analysis,
                                    const v1::Request::Use& use) {
  std::vector<std::string> beyond;
  for (const std::string& column : use.columns()) {
    const auto lists = [&](const v1::Protocol::DataSet& each) {
      return (each.name().empty() || each.name() == use.dataset()) &&
             std::ranges::count(each.columns(), column) > 0;
    };
    if (std::ranges::none_of(protocol.datasets(), lists))
      beyond.push_back("the column " + Quoted(column));
  }
  for (const std::string& kind : KindsOf(analysis)) {
    if (std::ranges::count(protocol.kinds(), kind) == 0)
      beyond.push_back("the kind " + Quoted(kind));
  }
  if (protocol.masked() && !analysis.secure_aggregation())
    beyond.emplace_back("numbers without masks");
  return beyond;
}

}  // namespace

std::vector<std::string> KindsOf(const v1::Analysis& analysis) {
  const std::vector<std::string> workload = ValuesOf(analysis, "workload");
  std::vector<std::string> kinds = {workload.empty() ? analysis.model()
                                                     : kWorkloadKind + workload[0]};
  if (!analysis.only_sites().empty()) kinds.emplace_back("only-sites");
  if (analysis.per_site()) kinds.emplace_back("per-site");
  if (!analysis.validate().empty()) kinds.emplace_back("validate");
  if (std::ranges::count(ValuesOf(analysis, "baseline"), "common") > 0)
    kinds.emplace_back("common-baseline");
  for (const char* flag : {"ph-test", "l1-path", "impute"}) {
    if (!ValuesOf(analysis, flag).empty()) kinds.emplace_back(flag);
  }
  return kinds;
}

absl::Status CheckKind(const std::string& kind) {
  if (FindFamily(kind) != nullptr || kind == "dispatch" || kind == "opf" ||
      absl::StartsWith(kind, kWorkloadKind) || std::ranges::count(kFlagKinds, kind) > 0)
    return absl::OkStatus();
  return Invalid("--kinds has ", Quoted(kind),
                 ", but a kind is a --model, workload:NAME, or one of ",
                 absl::StrJoin(kFlagKinds, ", "));
}

v1::Protocol ProtocolFor(const v1::Request& request) {
  v1::Protocol protocol;
  protocol.set_analyst(request.proposal().analyst());
  protocol.set_verified(request.proposal().verified());
  protocol.set_needs_signature(request.signed_by_analyst());
  protocol.set_masked(true);
  const v1::Study& study = request.proposal().study();
  for (int k = 0; k < std::min(request.uses_size(), study.analyses_size()); ++k) {
    const v1::Request::Use& use = request.uses(k);
    if (!use.takes_part()) continue;
    if (!study.analyses(k).secure_aggregation()) protocol.set_masked(false);
    for (const std::string& kind : KindsOf(study.analyses(k)))
      AddNew(kind, protocol.mutable_kinds());
    if (use.columns().empty()) continue;
    const auto found = std::ranges::find(*protocol.mutable_datasets(), use.dataset(),
                                         &v1::Protocol::DataSet::name);
    v1::Protocol::DataSet& dataset =
        found != protocol.mutable_datasets()->end() ? *found : *protocol.add_datasets();
    dataset.set_name(use.dataset());
    for (const std::string& column : use.columns()) AddNew(column, dataset.mutable_columns());
  }
  return protocol;
}

absl::StatusOr<std::vector<v1::Protocol>> ReadProtocols(const Store& store) {
  for (std::vector<v1::Protocol> protocols;;) {
    const auto id = static_cast<uint32_t>(protocols.size() + 1);
    absl::StatusOr<std::optional<v1::Protocol>> read =
        ReadState<v1::Protocol>(store, ProtocolFile(id));
    if (absl::IsDataLoss(read.status())) {
      protocols.emplace_back().set_id(id);
      protocols.back().set_withdrawn(std::string(read.status().message()));
      continue;
    }
    ASSIGN_OR_RETURN(std::optional<v1::Protocol> next, std::move(read));
    if (!next) return protocols;
    protocols.emplace_back(*std::move(next)).set_id(id);
  }
}

absl::Status SaveProtocol(Store* store, v1::Protocol* protocol) {
  if (protocol->id() == 0) {
    ASSIGN_OR_RETURN(const std::vector<v1::Protocol> others, ReadProtocols(*store));
    protocol->set_id(others.size() + 1);
  }
  return WriteState(store, ProtocolFile(protocol->id()), *protocol);
}

bool IsInForce(const v1::Protocol& protocol, absl::Time now) {
  return protocol.withdrawn().empty() &&
         absl::FormatTime("%Y-%m-%d", now, absl::UTCTimeZone()) <= protocol.until();
}

std::vector<Coverage> CoverageOf(const v1::Request& request,
                                 const std::vector<v1::Protocol>& protocols, absl::Time now) {
  const v1::Proposal& proposal = request.proposal();
  std::vector<Coverage> all;
  if (request.uses_size() != proposal.study().analyses_size()) return all;
  for (const v1::Protocol& protocol : protocols) {
    if (!IsInForce(protocol, now) || protocol.analyst() != proposal.analyst() ||
        (protocol.verified() && !proposal.verified()) ||
        (protocol.needs_signature() && !request.signed_by_analyst()))
      continue;
    all.resize(request.uses_size());
    for (int k = 0; k < request.uses_size(); ++k) {
      Coverage own{&protocol};
      if (request.uses(k).takes_part())
        own.beyond = FindBeyond(protocol, proposal.study().analyses(k), request.uses(k));
      if (all[k].protocol == nullptr || own.beyond.size() < all[k].beyond.size())
        all[k] = std::move(own);
    }
  }
  return all;
}

std::optional<v1::Ruling> RulingByProtocol(const v1::Request& request,
                                           const std::vector<v1::Protocol>& protocols,
                                           absl::Time now) {
  std::set<std::string> used;
  for (const Coverage& each : CoverageOf(request, protocols, now)) {
    if (!each.beyond.empty()) return std::nullopt;
    used.insert(absl::StrCat(kByProtocol, each.protocol->id(), ", of ", each.protocol->by()));
  }
  if (used.empty()) return std::nullopt;
  v1::Ruling ruling;
  ruling.set_approved(true);
  ruling.set_by(absl::StrJoin(used, "; "));
  return ruling;
}

std::string FormatProtocol(const v1::Protocol& protocol, absl::Time now) {
  const char* const state =
      IsInForce(protocol, now) ? "" : (protocol.withdrawn().empty() ? " (ended)" : " (withdrawn)");
  std::string text = absl::StrCat(kByProtocol, protocol.id(), state, "\n");
  const auto line = [&](const char* label, const std::string& value) {
    text += LabelledLine(label, value);
  };
  line("analyst", Quoted(protocol.analyst()) +
                      (protocol.verified() ? "" : " (also if the hub has not checked the name)") +
                      (protocol.needs_signature() ? " (only for jobs that are signed)" : ""));
  for (const v1::Protocol::DataSet& each : protocol.datasets()) {
    line("data set", each.name().empty() ? "any" : each.name());
    line("columns", absl::StrJoin(each.columns(), ", "));
  }
  line("kinds",
       absl::StrJoin(protocol.kinds(), ", ") + (protocol.masked() ? "; only with masks" : ""));
  line("until", protocol.until());
  line("approved", absl::StrCat("by ", protocol.by(), " at ", protocol.time(),
                                protocol.reason().empty() ? "" : ": ", protocol.reason()));
  line("withdrawn", protocol.withdrawn());
  return text;
}

}  // namespace flexaladin::client
