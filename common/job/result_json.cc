#include "common/job/result_json.h"

#include <google/protobuf/util/field_mask_util.h>
#include <google/protobuf/util/json_util.h>

#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

namespace json_mapping = google::protobuf::util;

absl::StatusOr<std::string> PrintJson(const google::protobuf::Message& message, bool in_full) {
  json_mapping::JsonPrintOptions options;
  options.add_whitespace = options.always_print_primitive_fields = in_full;
  options.preserve_proto_field_names = true;
  std::string json;
  const auto status = json_mapping::MessageToJsonString(message, &json, options);
  if (!status.ok()) return Failed("cannot write JSON: ", status.ToString());
  return in_full ? json : json + "\n";
}

}  // namespace

absl::StatusOr<std::string> ToJson(const google::protobuf::Message& message) {
  return PrintJson(message, /*in_full=*/true);
}

absl::StatusOr<std::string> ToJsonLine(const google::protobuf::Message& message) {
  return PrintJson(message, /*in_full=*/false);
}

absl::Status FromJson(const std::string& json, google::protobuf::Message* message) {
  json_mapping::JsonParseOptions options;
  options.ignore_unknown_fields = true;
  const auto status = json_mapping::JsonStringToMessage(json, message, options);
  return status.ok() ? absl::OkStatus() : Invalid(Abridged(status.ToString(), 200));
}

v1::Result Without(const v1::Result& result, std::initializer_list<const char*> fields) {
  using google::protobuf::util::FieldMaskUtil;
  google::protobuf::FieldMask others;
  google::protobuf::FieldMask unwanted;
  for (const char* field : fields) unwanted.add_paths(field);
  FieldMaskUtil::Subtract<v1::Result>(FieldMaskUtil::GetFieldMaskForAllFields<v1::Result>(),
                                      unwanted, &others);
  v1::Result copy;
  FieldMaskUtil::MergeMessageTo(result, others, {}, &copy);
  return copy;
}

absl::StatusOr<v1::Result> ResultFromJson(const std::string& json) {
  v1::Result result;
  if (const absl::Status read = FromJson(json, &result); !read.ok())
    return Invalid("it is not a result: ", read.message());
  if (result.format_version() != kResultFormatVersion) {
    return Invalid("it has format version ", result.format_version(),
                   ", and this release reads version ", kResultFormatVersion);
  }
  return result;
}

}  // namespace flexaladin
