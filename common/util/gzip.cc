#include "common/util/gzip.h"

#include <zlib.h>

#include <algorithm>
#include <array>
#include <new>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/match.h"

namespace flexaladin {

bool IsGzip(absl::string_view bytes) { return absl::StartsWith(bytes, "\x1f\x8b"); }

bool IsGzipOrZlib(absl::string_view bytes) {
  // Deflate with the usual window, and a byte that makes the pair a multiple of 31.
  constexpr int kZlibMethod = 0x78;
  return IsGzip(bytes) || (bytes.size() > 2 && bytes[0] == kZlibMethod &&
                           (kZlibMethod * 256 + static_cast<uint8_t>(bytes[1])) % 31 == 0);
}

absl::StatusOr<std::string> Inflate(absl::string_view bytes, size_t limit) {
  constexpr int kEitherHeader = 32 + MAX_WBITS;
  z_stream stream{};
  if (inflateInit2(&stream, kEitherHeader) != Z_OK) throw std::bad_alloc();
  const absl::Cleanup end = [&] { inflateEnd(&stream); };
  std::string plain;
  std::array<char, size_t{1} << 16> buffer{};
  for (size_t used = 0;;) {
    stream.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(bytes.data() + used));
    const auto offered = stream.avail_in = std::min(buffer.size(), bytes.size() - used);
    stream.next_out = reinterpret_cast<Bytef*>(buffer.data());
    stream.avail_out = buffer.size();
    const int verdict = inflate(&stream, Z_NO_FLUSH);
    if (verdict != Z_OK && verdict != Z_STREAM_END) return absl::DataLossError("damaged");
    used += offered - stream.avail_in;
    const size_t made = buffer.size() - stream.avail_out;
    if (made > limit - plain.size()) return absl::OutOfRangeError("too large");
    plain.append(buffer.data(), made);
    if (verdict != Z_STREAM_END) continue;
    // Tapes and block devices pad a file with zeros.
    used = bytes.find_first_not_of('\0', used);
    if (used == absl::string_view::npos) return plain;
    inflateReset(&stream);  // Another member follows.
  }
}

}  // namespace flexaladin
