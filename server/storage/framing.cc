#include "server/storage/framing.h"

#include "absl/strings/strip.h"
#include "common/util/gzip.h"
#include "common/util/status.h"

namespace flexaladin::server {
namespace {

constexpr size_t kVersionBytes = 4;
constexpr size_t kChecksumBytes = 4;

}  // namespace

std::string LittleEndian(uint64_t number, size_t width) {
  std::string bytes;
  for (size_t k = 0; k < width; ++k) bytes.push_back(static_cast<char>(number >> (8 * k)));
  return bytes;
}

uint64_t FromLittleEndian(absl::string_view bytes) {
  uint64_t number = 0;
  for (size_t k = 0; k < bytes.size(); ++k) {
    number |= uint64_t{static_cast<unsigned char>(bytes[k])} << (8 * k);
  }
  return number;
}

absl::Status WriteFramed(const FileFormat& format, const ByteSource& write_body,
                         const ByteSink& sink) {
  uint32_t checksum = 0;
  const auto put = [&](absl::string_view bytes) {
    checksum = Crc32(checksum, bytes);
    return sink(bytes);
  };
  RETURN_IF_ERROR(put(absl::StrCat(format.magic, LittleEndian(format.version, kVersionBytes))));
  RETURN_IF_ERROR(write_body(put));
  return sink(LittleEndian(checksum, kChecksumBytes));
}

absl::StatusOr<absl::string_view> BodyOf(const FileFormat& format, absl::string_view bytes) {
  if (bytes.size() < format.magic.size() + kVersionBytes + kChecksumBytes) {
    return absl::DataLossError("it is cut short");
  }
  absl::string_view body = bytes.substr(0, bytes.size() - kChecksumBytes);
  const bool whole = Crc32(0, body) == FromLittleEndian(bytes.substr(body.size()));
  if (!absl::ConsumePrefix(&body, format.magic))
    return absl::DataLossError(absl::StrCat("it is not ", format.what));
  if (!whole) return absl::DataLossError("its checksum is wrong");
  if (const uint64_t version = FromLittleEndian(body.substr(0, kVersionBytes));
      version != format.version) {
    return absl::UnimplementedError(absl::StrCat(
        "it has format version ", version, ", and this release reads version ", format.version));
  }
  return body.substr(kVersionBytes);
}

}  // namespace flexaladin::server
