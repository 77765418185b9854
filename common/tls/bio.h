// OpenSSL's streams, over strings.
#pragma once

#include <openssl/bio.h>

#include <memory>
#include <string>

#include "common/tls/x509.h"

namespace flexaladin {

using Bio = std::unique_ptr<BIO, FreeWith<BIO_free>>;

// The result borrows the text.
inline Bio BioForReading(const std::string& text) {
  return Bio(BIO_new_mem_buf(text.data(), static_cast<int>(text.size())));
}

inline Bio BioForWriting() { return Bio(BIO_new(BIO_s_mem())); }

inline std::string WrittenTo(const Bio& bio) {
  char* data = nullptr;
  const auto size = static_cast<size_t>(BIO_get_mem_data(bio.get(), &data));
  return {data, size};
}

// Without this callback, OpenSSL would ask for a password on the terminal.
inline int NoPassword(char* /*buffer*/, int /*size*/, int /*writing*/, void* /*data*/) {
  return -1;
}

}  // namespace flexaladin
