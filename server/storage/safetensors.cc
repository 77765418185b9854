#include "server/storage/safetensors.h"

#include <algorithm>
#include <bit>
#include <string>
#include <vector>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "common/job/result_json.h"
#include "common/util/status.h"
#include "server/storage/framing.h"
#include "server/training/model_layout.h"

namespace flexaladin::server {
namespace {

struct StoredTensor {
  const std::string* name;
  const v1::TrainingProfile::Tensor* tensor;
  absl::string_view bytes;
};

std::string JsonString(absl::string_view utf8) {
  std::string json = "\"";
  for (const char byte : utf8) {
    if (static_cast<unsigned char>(byte) < ' ' || byte == '"' || byte == '\\') {
      absl::StrAppendFormat(&json, "\\u%04x", byte);
    } else {
      json += byte;
    }
  }
  return json + '"';
}

std::vector<StoredTensor> ListTensors(const Snapshot& snapshot) {
  absl::string_view vector = *snapshot.weights.kept();
  absl::string_view fixed = *snapshot.weights.fixed;
  std::vector<StoredTensor> stored;
  for (const auto& tensor : TrainingOf(*snapshot.members.begin()->second.profile).tensors()) {
    absl::string_view& rest =
        tensor.role() == v1::TrainingProfile::Tensor::ROLE_FIXED ? fixed : vector;
    for (const std::string& name : tensor.names())
      stored.push_back({&name, &tensor, rest.substr(0, BytesOf(tensor))});
    rest.remove_prefix(BytesOf(tensor));
  }
  // The format allows no gaps. In this order, readers that map the file find every tensor aligned.
  std::ranges::stable_sort(stored, std::greater<>(), [](const StoredTensor& each) {
    return std::countr_zero(each.bytes.size() | sizeof(double));
  });
  return stored;
}

}  // namespace

absl::Status WriteSafetensors(const Snapshot& snapshot, const ByteSink& sink) {
  const std::vector<StoredTensor> stored = ListTensors(snapshot);
  // Hugging Face's loaders insist on a format.
  std::string header = absl::StrCat(R"({"__metadata__":{"format":"pt","round":")",
                                    snapshot.header.training().summary().kept_round(), "\"}");
  size_t offset = 0;
  for (const StoredTensor& each : stored) {
    absl::StrAppendFormat(&header, R"(,%s:{"dtype":"%s","shape":[%s],"data_offsets":[%d,%d]})",
                          JsonString(*each.name), TypeOf(*each.tensor),
                          absl::StrJoin(each.tensor->shape(), ","), offset,
                          offset + each.bytes.size());
    offset += each.bytes.size();
  }
  header += '}';
  header.append(-header.size() % sizeof(double), ' ');
  RETURN_IF_ERROR(sink(LittleEndian(header.size(), sizeof(uint64_t)) + header));
  for (const StoredTensor& each : stored) RETURN_IF_ERROR(sink(each.bytes));
  return absl::OkStatus();
}

absl::StatusOr<std::map<std::string, StartingPoint::Tensor>> ReadSafetensors(
    absl::string_view file) {
  const absl::Status damaged = absl::DataLossError("the weights are no safetensors file");
  if (file.size() < sizeof(uint64_t)) return damaged;
  const uint64_t header_bytes = FromLittleEndian(file.substr(0, sizeof(uint64_t)));
  file.remove_prefix(sizeof(uint64_t));
  google::protobuf::Struct header;
  if (header_bytes > file.size() ||
      !FromJson(std::string(file.substr(0, header_bytes)), &header).ok())
    return damaged;
  file.remove_prefix(header_bytes);
  header.mutable_fields()->erase("__metadata__");
  std::map<std::string, StartingPoint::Tensor> tensors;
  for (auto& [name, entry] : *header.mutable_fields()) {
    auto& fields = *entry.mutable_struct_value()->mutable_fields();
    const auto& offsets = fields["data_offsets"].list_value().values();
    if (offsets.size() != 2) return damaged;
    const double first = offsets[0].number_value();
    const double end = offsets[1].number_value();
    if (!(first >= 0 && first <= end && end <= static_cast<double>(file.size()))) return damaged;
    StartingPoint::Tensor& tensor = tensors[name];
    tensor.type = fields["dtype"].string_value();
    for (const google::protobuf::Value& length : fields["shape"].list_value().values())
      tensor.shape.push_back(static_cast<uint32_t>(length.number_value()));
    tensor.bytes =
        std::string(file.substr(static_cast<size_t>(first), static_cast<size_t>(end - first)));
  }
  return tensors;
}

}  // namespace flexaladin::server
