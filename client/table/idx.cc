// The functions of samples.h that read IDX files.

#include <algorithm>

#include "absl/strings/match.h"
#include "client/table/samples.h"
#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// The sizes in an IDX header, which is then removed. Empty if the rest is not as long as they say.
std::vector<uint64_t> TakeIdxHeader(absl::string_view* bytes) {
  if (!LooksLikeIdx(*bytes)) return {};
  std::vector<uint64_t> sizes(static_cast<unsigned char>((*bytes)[3]));
  if (bytes->size() < 4 + 4 * sizes.size()) return {};
  double total = 1;
  for (size_t k = 0; k < sizes.size(); ++k) {
    for (const char byte : bytes->substr(4 + 4 * k, 4))
      sizes[k] = sizes[k] << 8 | static_cast<unsigned char>(byte);
    total *= static_cast<double>(sizes[k]);
  }
  bytes->remove_prefix(4 + 4 * sizes.size());
  return total > 0 && total == static_cast<double>(bytes->size()) ? sizes : std::vector<uint64_t>();
}

}  // namespace

bool LooksLikeIdx(absl::string_view bytes) {
  return bytes.size() >= 4 && absl::StartsWith(bytes, absl::string_view("\0\0\x08", 3));
}

absl::StatusOr<Samples> ParseIdx(absl::string_view images, absl::string_view labels,
                                 const std::string& source) {
  const std::vector<uint64_t> shape = TakeIdxHeader(&images);
  if (shape.size() < 2) return Invalid(source, " is not a whole IDX file of images");
  if (TakeIdxHeader(&labels) != std::vector{shape[0]}) {
    return Invalid("the labels of ", source, " are not an IDX file of ", shape[0], " bytes");
  }
  const size_t width = images.size() / shape[0];
  if (width >= size_t{kMaxFeatures})
    return Invalid(source, " has images of over ", kMaxFeatures, " pixels");
  Samples samples{.source = source, .width = static_cast<int32_t>(width)};
  samples.inputs.columns.reserve(images.size() - std::ranges::count(images, '\0'));
  for (size_t row = 0; row < shape[0]; ++row) {
    for (int32_t column = 0; column < samples.width; ++column) {
      const auto pixel = static_cast<unsigned char>(images[row * width + column]);
      if (pixel != 0) samples.inputs.Add(column, pixel / 255.0);
    }
    samples.inputs.EndRow();
    samples.labels.push_back(static_cast<unsigned char>(labels[row]));
    samples.lines.push_back(row + 1);
  }
  return samples;
}

}  // namespace flexaladin::client
