#include "common/job/result_json.h"

#include <google/protobuf/util/field_mask_util.h>
#include <google/protobuf/util/json_util.h>

#include <algorithm>
#include <cmath>
#include <initializer_list>

#include "absl/strings/str_join.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

namespace json_mapping = google::protobuf::util;

namespace {

// Where a list opens in a result's JSON. No string there holds a line break.
size_t StartOfList(absl::string_view json, absl::string_view name) {
  const std::string opening = absl::StrCat("\n \"", name, "\": [");
  return json.find(opening) + opening.size();
}

// Protobuf holds nearly a kilobyte for each coefficient that it prints, so it gets them in batches.
absl::Status WriteCoefficients(const v1::Result& result, const ByteSink& sink) {
  constexpr int kBatch = 1000;
  constexpr absl::string_view kLastBreak = "\n ";
  const auto& all = result.coefficients();
  for (int first = 0; first < all.size(); first += kBatch) {
    const int last = std::min(first + kBatch, all.size());
    v1::Result batch;
    batch.mutable_coefficients()->Add(all.begin() + first, all.begin() + last);
    ASSIGN_OR_RETURN(const std::string json, ToJson(batch));
    const size_t start = StartOfList(json, "coefficients");
    const size_t end = json.find(absl::StrCat(kLastBreak, "]"), start);
    RETURN_IF_ERROR(
        sink(absl::StrCat(json.substr(start, end - start), last < all.size() ? "," : kLastBreak)));
  }
  return absl::OkStatus();
}

// A row on each line. Protobuf would take longer over a large one than the whole fit.
absl::Status WriteCovariance(const v1::Result& result, const ByteSink& sink) {
  const auto append = [](std::string* text, const google::protobuf::Value& value) {
    const bool finite = value.has_number_value() && std::isfinite(value.number_value());
    *text += finite ? Exact(value.number_value()) : "null";
  };
  for (int row = 0; row < result.covariance_size(); ++row) {
    RETURN_IF_ERROR(
        sink(absl::StrCat("\n  [", absl::StrJoin(result.covariance(row).values(), ", ", append),
                          row + 1 < result.covariance_size() ? "]," : "]\n ")));
  }
  return absl::OkStatus();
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

absl::Status WriteResultJson(const v1::Result& result, const ByteSink& sink) {
  ASSIGN_OR_RETURN(const std::string frame,
                   ToJson(Without(result, {"coefficients", "covariance"})));
  const size_t coefficients = StartOfList(frame, "coefficients");
  const size_t covariance = StartOfList(frame, "covariance");
  RETURN_IF_ERROR(sink(frame.substr(0, coefficients)));
  RETURN_IF_ERROR(WriteCoefficients(result, sink));
  RETURN_IF_ERROR(sink(frame.substr(coefficients, covariance - coefficients)));
  RETURN_IF_ERROR(WriteCovariance(result, sink));
  return sink(frame.substr(covariance));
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
