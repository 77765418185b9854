#include "common/job/result_json.h"

#include <google/protobuf/util/field_mask_util.h>
#include <google/protobuf/util/json_util.h>

#include <algorithm>

#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

namespace json_mapping = google::protobuf::util;

namespace {

// Where the list of coefficients opens in a result's JSON. No string there holds a line break.
size_t StartOfCoefficients(absl::string_view json) {
  constexpr absl::string_view kOpening = "\n \"coefficients\": [";
  return json.find(kOpening) + kOpening.size();
}

}  // namespace

absl::StatusOr<std::string> ToJson(const google::protobuf::Message& message) {
  json_mapping::JsonPrintOptions options;
  options.add_whitespace = true;
  options.always_print_primitive_fields = true;
  options.preserve_proto_field_names = true;
  std::string json;
  const auto status = json_mapping::MessageToJsonString(message, &json, options);
  if (!status.ok()) return Failed("cannot write JSON: ", status.ToString());
  return json;
}

// Protobuf holds nearly a kilobyte for each coefficient that it prints, so it gets them in batches.
absl::Status WriteResultJson(const v1::Result& result, const ByteSink& sink) {
  constexpr int kBatch = 1000;
  constexpr absl::string_view kLastBreak = "\n ";
  ASSIGN_OR_RETURN(const std::string frame, ToJson(WithoutCoefficients(result)));
  const size_t gap = StartOfCoefficients(frame);
  RETURN_IF_ERROR(sink(frame.substr(0, gap)));
  const auto& all = result.coefficients();
  for (int first = 0; first < all.size(); first += kBatch) {
    const int last = std::min(first + kBatch, all.size());
    v1::Result batch;
    batch.mutable_coefficients()->Add(all.begin() + first, all.begin() + last);
    ASSIGN_OR_RETURN(const std::string json, ToJson(batch));
    const size_t start = StartOfCoefficients(json);
    const size_t end = json.find(absl::StrCat(kLastBreak, "]"), start);
    RETURN_IF_ERROR(
        sink(absl::StrCat(json.substr(start, end - start), last < all.size() ? "," : kLastBreak)));
  }
  return sink(frame.substr(gap));
}

v1::Result WithoutCoefficients(const v1::Result& result) {
  using google::protobuf::util::FieldMaskUtil;
  google::protobuf::FieldMask others;
  google::protobuf::FieldMask coefficients;
  coefficients.add_paths("coefficients");
  FieldMaskUtil::Subtract<v1::Result>(FieldMaskUtil::GetFieldMaskForAllFields<v1::Result>(),
                                      coefficients, &others);
  v1::Result copy;
  FieldMaskUtil::MergeMessageTo(result, others, {}, &copy);
  return copy;
}

absl::StatusOr<v1::Result> ResultFromJson(const std::string& json) {
  json_mapping::JsonParseOptions options;
  options.ignore_unknown_fields = true;
  v1::Result result;
  const auto status = json_mapping::JsonStringToMessage(json, &result, options);
  if (!status.ok()) return Invalid("it is not a result: ", Abridged(status.ToString(), 200));
  if (result.format_version() != kResultFormatVersion) {
    return Invalid("it has format version ", result.format_version(),
                   ", and this release reads version ", kResultFormatVersion);
  }
  return result;
}

}  // namespace flexaladin
