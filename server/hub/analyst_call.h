#pragma once

#include <string>

#include "absl/status/status.h"
#include "server/rounds/effects.h"

namespace flexaladin::server {

// One call of hub.proto's service. Answer it once, at any time and from any thread. If it is
// destroyed without an answer, the caller is told to try again.
class AnalystCall {
 public:
  enum class Method {
    kSubmit,
    kListJobs,
    kWatch,
    kFetch,
    kCancel,
    kFetchWeights,
    kListRounds,
    kRemove,
    kChangeMembers
  };

  virtual ~AnalystCall() = default;

  virtual void Reply(const google::protobuf::MessageLite& reply) = 0;
  virtual void Refuse(const absl::Status& error) = 0;

  Method method{};
  OptionalPeer peer;
  // The request's bytes, which are within a size limit but otherwise unchecked.
  std::string request;
};

}  // namespace flexaladin::server
