#pragma once

#include <iconv.h>

#include <array>
#include <cerrno>
#include <cstdint>
#include <string>

namespace flexaladin::client {

// Converts text from one encoding to UTF-8.
class IconvConverter {
 public:
  explicit IconvConverter(const std::string& encoding)
      : iconv_(iconv_open("UTF-8", encoding.c_str())) {}
  IconvConverter(const IconvConverter&) = delete;
  IconvConverter& operator=(const IconvConverter&) = delete;
  ~IconvConverter() {
    if (known()) iconv_close(iconv_);
  }

  bool known() const { return reinterpret_cast<intptr_t>(iconv_) != -1; }

  // Leaves in `bytes` only the start of a character, unless they are the last. False at one that
  // is not valid, which is then the first of `bytes`.
  bool Convert(std::string* bytes, bool last, std::string* text) {
    char* in = bytes->data();
    size_t left = bytes->size();
    const int problem = Run(&in, &left, text);
    bytes->erase(0, bytes->size() - left);
    if (!last) return problem == 0 || problem == EINVAL;
    // Some encodings hold a letter back in case an accent follows. A call without input frees it.
    return problem == 0 && Run(nullptr, nullptr, text) == 0;
  }

  // As Convert, but with the replacement character for each byte that is not valid. False if there
  // was any.
  bool ConvertOrReplace(std::string* bytes, bool last, std::string* text) {
    bool valid = true;
    char* in = bytes->data();
    size_t left = bytes->size();
    for (int problem = Run(&in, &left, text); left > 0 && (last || problem != EINVAL);
         problem = Run(&in, &left, text)) {
      valid = false;
      ++in;
      --left;
      *text += "\ufffd";
    }
    bytes->erase(0, bytes->size() - left);
    if (last) Run(nullptr, nullptr, text);
    return valid;
  }

 private:
  // Gives the errno that stopped it, or 0.
  int Run(char** in, size_t* left, std::string* text) {
    while (true) {
      char* out = buffer_.data();
      size_t room = buffer_.size();
      const int problem = iconv(iconv_, in, left, &out, &room) == SIZE_MAX ? errno : 0;
      text->append(buffer_.data(), out);
      if (problem != E2BIG) return problem;
    }
  }

  iconv_t iconv_;
  std::array<char, size_t{1} << 16> buffer_{};
};

}  // namespace flexaladin::client
