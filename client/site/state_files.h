// The JSON files in a site's --state, as state.proto lists them.
#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "common/study/store.h"
#include "common/util/status.h"
#include "flexaladin/v1/state.pb.h"

namespace flexaladin::client {

inline constexpr uint32_t kSiteStateVersion = 1;
inline constexpr char kAuditFile[] = "audit.jsonl";

// `own` is for the site itself, and not for its staff's commands.
StateFolder SiteStateFolder(const std::string& path, bool own);

// The message as JSON, on one line that ends in a line break, without the fields that are empty.
absl::StatusOr<std::string> ToJsonLine(const google::protobuf::Message& message);

// Whether there was such a file.
absl::StatusOr<bool> ReadJson(const Store& store, const std::string& name,
                              google::protobuf::Message* message);

// Reads a state file, or gives nothing if there is none. An error names the file.
template <typename Message>
absl::StatusOr<std::optional<Message>> ReadState(const Store& store, const std::string& name) {
  Message message;
  ASSIGN_OR_RETURN(const bool exists, ReadJson(store, name, &message));
  if (!exists) return std::nullopt;
  if (message.format_version() == kSiteStateVersion) return message;
  return Failed(store.PathOf(name), " has format version ", message.format_version(),
                ", and this release reads version ", kSiteStateVersion);
}

template <typename Message>
absl::Status WriteState(Store* store, const std::string& name, Message message) {
  message.set_format_version(kSiteStateVersion);
  ASSIGN_OR_RETURN(const std::string json, ToJsonLine(message));
  return store->Write(name, json);
}

}  // namespace flexaladin::client
