// Protocols: what a site's staff approve once for an analyst, so that a paper's revisions need no
// more.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/study/store.h"
#include "flexaladin/v1/state.pb.h"

namespace flexaladin::client {

// What a protocol must list to cover the analysis: its model or "workload:NAME", and each flag that
// shows the analyst one site's own numbers, or finer sums.
std::vector<std::string> KindsOf(const v1::Analysis& analysis);

// Fails unless KindsOf could give it.
absl::Status CheckKind(const std::string& kind);

// The least protocol that covers the request, as yet without its id and its end.
v1::Protocol ProtocolFor(const v1::Request& request);

// All of them in order, also those that have ended or were withdrawn. A damaged one counts as
// withdrawn.
absl::StatusOr<std::vector<v1::Protocol>> ReadProtocols(const Store& store);

// Gives the protocol its id, unless it has one, and saves it.
absl::Status SaveProtocol(Store* store, v1::Protocol* protocol);

bool IsInForce(const v1::Protocol& protocol, absl::Time now);

// How one analysis stands to the protocol in force that comes nearest to covering it.
struct Coverage {
  const v1::Protocol* protocol = nullptr;
  // What the analysis has beyond that, in words; empty if it is covered.
  std::vector<std::string> beyond;
};

// One for each analysis of the request; none if its analyst has no protocol in force. They borrow
// the protocols. An analysis of other sites is covered.
std::vector<Coverage> CoverageOf(const v1::Request& request,
                                 const std::vector<v1::Protocol>& protocols, absl::Time now);

// The approval that the protocols give the request, if they cover all of it.
std::optional<v1::Ruling> RulingByProtocol(const v1::Request& request,
                                           const std::vector<v1::Protocol>& protocols,
                                           absl::Time now);

// The start of such a ruling's `by`.
inline constexpr char kByProtocol[] = "protocol ";

// It is safe for a terminal.
std::string FormatProtocol(const v1::Protocol& protocol, absl::Time now);

}  // namespace flexaladin::client
