#include "server/storage/json_writer.h"

#include <google/protobuf/struct.pb.h>
#include <google/protobuf/wrappers.pb.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "absl/strings/escaping.h"
#include "common/job/result_json.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// With 15 digits if they are exact, and otherwise 17.
std::string JsonNumber(double number) {
  if (std::isnan(number)) return "\"NaN\"";
  if (std::isinf(number)) return number > 0 ? "\"Infinity\"" : "\"-Infinity\"";
  const auto with_digits = [&](int digits) {
    std::array<char, 32> text;
    return std::string(
        text.data(),
        std::to_chars(text.begin(), text.end(), number, std::chars_format::general, digits).ptr);
  };
  const std::string shorter = with_digits(15);
  return ParseNumber(shorter) == number ? shorter : with_digits(17);
}

absl::StatusOr<std::string> QuoteForJson(const std::string& text) {
  const auto is_plain = [](char c) {
    return c >= ' ' && c <= '~' && c != '"' && c != '\\' && c != '<' && c != '>';
  };
  if (std::ranges::all_of(text, is_plain)) return absl::StrCat("\"", text, "\"");
  google::protobuf::StringValue wrapped;
  wrapped.set_value(text);
  ASSIGN_OR_RETURN(const std::string json, ToJson(wrapped));
  return std::string(absl::StripTrailingAsciiWhitespace(json));
}

// The value of a field that is no message; of a repeated one, at `index`.
absl::StatusOr<std::string> JsonScalar(const Message& message, const FieldDescriptor* field,
                                       int index) {
  using Reflection = google::protobuf::Reflection;
  const auto get = [&, reflection = message.GetReflection()](auto single, auto repeated) {
    return field->is_repeated() ? (reflection->*repeated)(message, field, index)
                                : (reflection->*single)(message, field);
  };
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return JsonNumber(get(&Reflection::GetDouble, &Reflection::GetRepeatedDouble));
    case FieldDescriptor::CPPTYPE_INT32:
      return absl::StrCat(get(&Reflection::GetInt32, &Reflection::GetRepeatedInt32));
    case FieldDescriptor::CPPTYPE_UINT32:
      return absl::StrCat(get(&Reflection::GetUInt32, &Reflection::GetRepeatedUInt32));
    case FieldDescriptor::CPPTYPE_INT64:
      return QuoteForJson(absl::StrCat(get(&Reflection::GetInt64, &Reflection::GetRepeatedInt64)));
    case FieldDescriptor::CPPTYPE_UINT64:
      return QuoteForJson(
          absl::StrCat(get(&Reflection::GetUInt64, &Reflection::GetRepeatedUInt64)));
    case FieldDescriptor::CPPTYPE_BOOL:
      return get(&Reflection::GetBool, &Reflection::GetRepeatedBool) ? "true" : "false";
    case FieldDescriptor::CPPTYPE_ENUM: {
      const int number = get(&Reflection::GetEnumValue, &Reflection::GetRepeatedEnumValue);
      const auto* const known = field->enum_type()->FindValueByNumber(number);
      return known != nullptr ? QuoteForJson(known->name()) : absl::StrCat(number);
    }
    case FieldDescriptor::CPPTYPE_STRING: {
      const std::string text = get(&Reflection::GetString, &Reflection::GetRepeatedString);
      return QuoteForJson(field->type() == FieldDescriptor::TYPE_BYTES ? absl::Base64Escape(text)
                                                                       : text);
    }
    default:
      return Failed("cannot write ", field->full_name(), " as JSON");
  }
}

class JsonWriter {
 public:
  explicit JsonWriter(const ByteSink& sink) : sink_(sink) {}

  absl::Status WriteAll(const Message& message) {
    RETURN_IF_ERROR(WriteObject(message, 0));
    return sink_(buffer_ + "\n");
  }

 private:
  absl::Status WriteObject(const Message& message, int depth) {
    const google::protobuf::Reflection& reflection = *message.GetReflection();
    std::vector<const FieldDescriptor*> fields;
    for (int k = 0; k < message.GetDescriptor()->field_count(); ++k) {
      const FieldDescriptor* const field = message.GetDescriptor()->field(k);
      if (!field->has_presence() || reflection.HasField(message, field)) fields.push_back(field);
    }
    // Protobuf's order: as they are declared, but optional scalars last and by number.
    std::ranges::stable_sort(fields, {}, [](const FieldDescriptor* field) {
      return field->has_presence() && field->message_type() == nullptr ? field->number() : 0;
    });
    return WriteItems("{}", std::ssize(fields), depth, [&](int k) {
      absl::StrAppend(&buffer_, "\"", fields[k]->name(), "\": ");
      if (!fields[k]->is_repeated()) return WriteValue(message, fields[k], 0, depth + 1);
      return WriteItems("[]", reflection.FieldSize(message, fields[k]), depth + 1, [&](int index) {
        return WriteValue(message, fields[k], index, depth + 2);
      });
    });
  }

  // Each item has a line of its own, between the two `brackets`.
  absl::Status WriteItems(absl::string_view brackets, int64_t count, int depth,
                          absl::FunctionRef<absl::Status(int)> write_item) {
    constexpr size_t kPieceBytes = 64 << 10;
    buffer_ += brackets[0];
    for (int k = 0; k < count; ++k) {
      buffer_.append(k > 0 ? ",\n" : "\n").append(depth + 1, ' ');
      RETURN_IF_ERROR(write_item(k));
      if (buffer_.size() < kPieceBytes) continue;
      RETURN_IF_ERROR(sink_(buffer_));
      buffer_.clear();
    }
    if (count > 0) buffer_.append("\n").append(depth, ' ');
    buffer_ += brackets[1];
    return absl::OkStatus();
  }

  absl::Status WriteValue(const Message& message, const FieldDescriptor* field, int index,
                          int depth) {
    if (field->message_type() == nullptr) {
      ASSIGN_OR_RETURN(const std::string text, JsonScalar(message, field, index));
      buffer_ += text;
      return absl::OkStatus();
    }
    const google::protobuf::Reflection& reflection = *message.GetReflection();
    const Message& inner = field->is_repeated()
                               ? reflection.GetRepeatedMessage(message, field, index)
                               : reflection.GetMessage(message, field);
    const auto* const row = dynamic_cast<const google::protobuf::ListValue*>(&inner);
    if (row == nullptr) return WriteObject(inner, depth);
    buffer_ += '[';
    for (const google::protobuf::Value& value : row->values()) {
      const bool finite = value.has_number_value() && std::isfinite(value.number_value());
      absl::StrAppend(&buffer_, buffer_.back() == '[' ? "" : ", ",
                      finite ? Exact(value.number_value()) : "null");
    }
    buffer_ += ']';
    return absl::OkStatus();
  }

  const ByteSink& sink_;
  std::string buffer_;
};

}  // namespace

absl::Status WriteJson(const google::protobuf::Message& message, const ByteSink& sink) {
  return JsonWriter(sink).WriteAll(message);
}

}  // namespace flexaladin::server
