#include "client/site/state_files.h"

#include <google/protobuf/util/json_util.h>

#include "common/util/text.h"

namespace flexaladin::client {

StateFolder SiteStateFolder(const std::string& path, bool own) {
  return {.path = path, .mode = 0644, .own = own, .folders = {"requests", "rulings", "shown"}};
}

absl::StatusOr<std::string> ToJsonLine(const google::protobuf::Message& message) {
  google::protobuf::util::JsonPrintOptions options;
  options.preserve_proto_field_names = true;
  std::string json;
  const auto status = google::protobuf::util::MessageToJsonString(message, &json, options);
  if (!status.ok()) return Failed("cannot write JSON: ", status.ToString());
  return json + "\n";
}

absl::StatusOr<bool> ReadJson(const Store& store, const std::string& name,
                              google::protobuf::Message* message) {
  ASSIGN_OR_RETURN(const std::optional<std::string> json, store.Read(name));
  if (!json) return false;
  google::protobuf::util::JsonParseOptions options;
  options.ignore_unknown_fields = true;
  const auto status = google::protobuf::util::JsonStringToMessage(*json, message, options);
  if (status.ok()) return true;
  return Failed(store.PathOf(name), " is damaged: ", Abridged(status.ToString(), 200));
}

}  // namespace flexaladin::client
