// The JSON files in a site's --state, as state.proto lists them.
#pragma once

#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "common/job/result_json.h"
#include "common/study/store.h"
#include "common/util/status.h"

namespace flexaladin::client {

inline constexpr uint32_t kSiteStateVersion = 1;
inline constexpr char kAuditFile[] = "audit.jsonl";
inline constexpr char kApprovedFile[] = "approved.jsonl";
inline constexpr char kAnswersFolder[] = "answers";
inline constexpr char kAnsweredFolder[] = "answered";

// `own` is for the site itself, and not for its staff's commands.
inline StateFolder SiteStateFolder(const std::string& path, bool own) {
  StateFolder state{
      .path = path, .mode = 0644, .own = own, .folders = {"requests", "rulings", "shown"}};
  // A site of an earlier release has not made these.
  if (own) state.folders.insert(state.folders.end(), {kAnswersFolder, kAnsweredFolder});
  return state;
}

// Reads a state file, or gives nothing if there is none. An error names the file, and is
// kDataLoss if that is damaged.
template <typename Message>
absl::StatusOr<std::optional<Message>> ReadState(const Store& store, const std::string& name) {
  ASSIGN_OR_RETURN(const std::optional<std::string> json, store.Read(name));
  if (!json) return std::nullopt;
  Message message;
  if (!FromJson(*json, &message).ok() || message.format_version() == 0)
    return absl::DataLossError(store.PathOf(name) + " is damaged");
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
