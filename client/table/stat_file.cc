#include "client/table/stat_file.h"

#include <readstat.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <exception>
#include <memory>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/table/cell_decoder.h"
#include "client/table/decode.h"
#include "client/table/records.h"
#include "client/table/sas_deleted_rows.h"
#include "client/table/stat_dates.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// Lets ReadStat read bytes that are in memory, which may have come from gzip or a command.
struct MemoryFile {
  absl::string_view bytes;
  readstat_off_t position = 0;

  void AttachTo(readstat_parser_t* parser) {
    readstat_set_io_ctx(parser, this);
    readstat_set_open_handler(parser, [](const char*, void*) { return 0; });
    readstat_set_close_handler(parser, [](void*) { return 0; });
    readstat_set_update_handler(parser, [](auto, auto, void*, void*) { return READSTAT_OK; });
    readstat_set_read_handler(parser, [](void* out, size_t count, void* file) {
      return static_cast<MemoryFile*>(file)->Read(static_cast<char*>(out), count);
    });
    readstat_set_seek_handler(parser, [](readstat_off_t by, readstat_io_flags_t from, void* file) {
      return static_cast<MemoryFile*>(file)->Seek(by, from);
    });
  }

  ssize_t Read(char* out, size_t count) {
    if (position >= std::ssize(bytes)) return 0;
    const auto copied = static_cast<ssize_t>(bytes.copy(out, count, position));
    position += copied;
    return copied;
  }

  readstat_off_t Seek(readstat_off_t by, readstat_io_flags_t from) {
    const readstat_off_t base = from == READSTAT_SEEK_SET   ? 0
                                : from == READSTAT_SEEK_CUR ? position
                                                            : std::ssize(bytes);
    if (by < -base || by > std::ssize(bytes) - base) return -1;
    return position = base + by;
  }
};

// The shortest text that reads back as the same number. A float that was typed as 0.1 is 0.1.
std::string SpellNumber(readstat_value_t value) {
  if (readstat_value_is_tagged_missing(value) != 0)
    return {'.', absl::ascii_tolower(readstat_value_tag(value))};
  if (readstat_value_is_system_missing(value) != 0) return ".";
  const double number = readstat_double_value(value);
  if (std::isnan(number)) return ".";
  std::array<char, 32> text{};
  if (std::abs(number) < 1e15 && number == std::floor(number))
    return absl::StrCat(static_cast<int64_t>(number));
  if (readstat_value_type(value) != READSTAT_TYPE_FLOAT) return Exact(number);
  return {text.data(), std::to_chars(text.begin(), text.end(), readstat_float_value(value)).ptr};
}

// Gathers what ReadStat's callbacks say.
class StatReader {
 public:
  // `skipped` are rows, from 0.
  StatReader(StatFormat format, const std::string& source, CellDecoder* decoder,
             std::set<uint64_t> skipped)
      : format_(format),
        decoder_(decoder),
        skipped_(std::move(skipped)),
        file_{Table(source, {})} {}

  // With an `encoding`, ReadStat does not look the file's own up.
  readstat_error_t Parse(absl::string_view bytes, const std::string& encoding) {
    const std::unique_ptr<readstat_parser_t, decltype(&readstat_parser_free)> parser(
        readstat_parser_init(), readstat_parser_free);
    MemoryFile input{bytes};
    input.AttachTo(parser.get());
    if (!encoding.empty()) readstat_set_file_character_encoding(parser.get(), encoding.c_str());
    // ReadStat would fail the whole file at one bad byte, so it is asked for the bytes as they are.
    readstat_set_handler_character_encoding(parser.get(), nullptr);
    parser->handlers.metadata = [](readstat_metadata_t* about, void* self) {
      return Guarded(self, &StatReader::AddMetadata, about);
    };
    parser->handlers.variable = [](int, readstat_variable_t* each, const char* set, void* self) {
      return Guarded(self, &StatReader::AddVariable, each, set);
    };
    parser->handlers.value = [](int, readstat_variable_t* of, readstat_value_t value, void* self) {
      return Guarded(self, &StatReader::AddValue, of, value);
    };
    parser->handlers.value_label = [](auto set, readstat_value_t value, auto label, void* self) {
      return Guarded(self, &StatReader::AddLabel, set, value, label);
    };
    // The parsers, in the order of StatFormat.
    constexpr std::array kParsers = {readstat_parse_dta,   readstat_parse_sav,
                                     readstat_parse_por,   readstat_parse_sas7bdat,
                                     readstat_parse_xport, readstat_parse_sas7bcat};
    const readstat_error_t error = kParsers[static_cast<int>(format_)](parser.get(), "", this);
    if (thrown_) std::rethrow_exception(thrown_);
    if (error_ != READSTAT_OK) return error_;
    if (error != READSTAT_OK) return error;
    StartTable();
    const bool whole =
        row_.empty() && (declared_rows_ <= 0 || std::cmp_equal(declared_rows_, rows_));
    return whole ? READSTAT_OK : READSTAT_ERROR_ROW_COUNT_MISMATCH;
  }

  size_t row_bytes() const { return row_bytes_; }
  StatFile Take() { return std::move(file_); }

 private:
  // An exception must not pass through C, which would leak.
  template <typename... Arguments>
  static int Guarded(void* context, void (StatReader::*method)(Arguments...),
                     Arguments... arguments) {
    StatReader& self = *static_cast<StatReader*>(context);
    try {
      (self.*method)(arguments...);
    } catch (...) {
      self.thrown_ = std::current_exception();
    }
    return self.thrown_ || self.error_ != READSTAT_OK ? READSTAT_HANDLER_ABORT
                                                      : READSTAT_HANDLER_OK;
  }

  bool IsSas() const { return format_ >= StatFormat::kSas; }

  void AddMetadata(readstat_metadata_t* about) {
    constexpr int kFirstUnicodeStata = 118;
    declared_rows_ = about->row_count;
    if (format_ != StatFormat::kStata) {
      decoder_->Declare(std::string(absl::NullSafeStringView(about->file_encoding)));
    } else if (about->file_format_version >= kFirstUnicodeStata) {
      decoder_->Declare("UTF-8");
    }
  }

  CellDecoder::Decoded Text(const char* given) {
    CellDecoder::Decoded decoded = decoder_->Decode(absl::NullSafeStringView(given));
    decoded.text = Composed(std::string(Trimmed(decoded.text)));
    return decoded;
  }

  CellDecoder::Decoded SpellValue(readstat_value_t value) {
    return readstat_value_type_class(value) == READSTAT_TYPE_CLASS_STRING
               ? Text(readstat_string_value(value))
               : CellDecoder::Decoded{SpellNumber(value)};
  }

  std::string NameOfLabelSet(const char* given) const {
    const absl::string_view name = absl::NullSafeStringView(given);
    return IsSas() ? SasFormatName(name) : std::string(name);
  }

  void AddVariable(readstat_variable_t* variable, const char* label_set) {
    if (started_) error_ = READSTAT_ERROR_PARSE;
    const CellDecoder::Decoded name = Text(readstat_variable_get_name(variable));
    names_.push_back(name.text);
    row_bytes_ += readstat_variable_get_storage_width(variable);
    const bool is_text = readstat_variable_get_type_class(variable) == READSTAT_TYPE_CLASS_STRING;
    file_.variables.push_back({NameOfLabelSet(label_set)});
    const absl::string_view shown =
        absl::NullSafeStringView(readstat_variable_get_format(variable));
    const std::optional<DateScale>& scale =
        dates_.emplace_back(is_text ? std::nullopt : DateScale::Of(format_, shown));
    Table::ColumnNotes& notes = notes_.emplace_back();
    notes.label = Text(readstat_variable_get_label(variable)).text;
    notes.declared =
        scale ? scale->type : (is_text ? Table::Declared::kText : Table::Declared::kNumber);
    if (name.doubt.empty()) return;
    notes.warnings.push_back(absl::StrCat(file_.cells.source(), ": the name of column ",
                                          Quoted(name.text), " ", name.doubt));
  }

  void StartTable() {
    if (std::exchange(started_, true)) return;
    file_.cells = Table(file_.cells.source(), names_);
    file_.cells.notes().columns = std::move(notes_);
  }

  void AddValue(readstat_variable_t* variable, readstat_value_t value) {
    StartTable();
    const size_t column = row_.size();
    if (column >= names_.size() ||
        std::cmp_not_equal(readstat_variable_get_index_after_skipping(variable), column)) {
      error_ = READSTAT_ERROR_COLUMN_COUNT_MISMATCH;
      return;
    }
    const bool skipped = skipped_.contains(rows_);
    row_.push_back(skipped ? "" : CellOf(column, variable, value));
    if (row_.size() < names_.size()) return;
    ++rows_;
    if (!skipped)
      file_.cells.AddRow(rows_, std::vector<absl::string_view>(row_.begin(), row_.end()));
    row_.clear();
  }

  std::string CellOf(size_t column, readstat_variable_t* variable, readstat_value_t value) {
    auto [cell, doubt] = SpellValue(value);
    if (!doubt.empty() && doubts_.emplace(column, doubt).second) {
      file_.cells.notes().columns[column].warnings.push_back(
          absl::StrCat(file_.cells.source(), " line ", rows_ + 1, ", column ",
                       Quoted(names_[column]), ": this cell, and any other like it, ", doubt));
    }
    if (readstat_value_is_defined_missing(value, variable) != 0) {
      file_.variables[column].declared_missing.insert(cell);
    } else if (const std::optional<DateScale>& scale = dates_[column];
               scale && readstat_value_is_missing(value, variable) == 0) {
      return scale->Spell(readstat_double_value(value)).value_or(cell);
    }
    return cell;
  }

  void AddLabel(const char* set, readstat_value_t value, const char* label) {
    const std::string name = NameOfLabelSet(set);
    if (name.empty()) return;
    const CellDecoder::Decoded decoded = Text(label);
    file_.labels[name][SpellValue(value).text] = decoded.text;
    if (!decoded.doubt.empty()) file_.doubtful_labels[name] = decoded.doubt;
  }

  StatFormat format_;
  CellDecoder* decoder_;
  std::set<uint64_t> skipped_;
  StatFile file_;
  std::vector<std::string> names_;
  std::vector<Table::ColumnNotes> notes_;
  std::vector<std::optional<DateScale>> dates_;
  // The problems that each column has been warned of.
  std::set<std::pair<size_t, std::string>> doubts_;
  // Whether `file_.cells` has its columns.
  bool started_ = false;
  std::vector<std::string> row_;
  uint64_t rows_ = 0;
  size_t row_bytes_ = 0;
  int64_t declared_rows_ = -1;
  readstat_error_t error_ = READSTAT_OK;
  std::exception_ptr thrown_;
};

// A transport file does not count its rows. They follow a header, and blanks fill them up to a
// whole record. ReadStat would take a second data set's header for more rows, and drop half a row.
absl::Status CheckTransport(absl::string_view bytes, size_t row_bytes, const std::string& source) {
  constexpr size_t kRecord = 80;
  constexpr absl::string_view kMember = "HEADER RECORD*******MEMB";
  if (bytes.find(kMember) != bytes.rfind(kMember))
    return Invalid(source, " holds several data sets; export the one that is wanted by itself");
  const size_t header = bytes.find("HEADER RECORD*******OBS");
  if (bytes.size() % kRecord == 0 && header % kRecord == 0 && header < bytes.size()) {
    const size_t spare = (bytes.size() - header - kRecord) % std::max<size_t>(row_bytes, 1);
    if (spare < kRecord && bytes.find_first_not_of(absl::string_view(" \0", 2),
                                                   bytes.size() - spare) == absl::string_view::npos)
      return absl::OkStatus();
  }
  return Invalid(source, " is a SAS transport file that is cut short");
}

}  // namespace

std::optional<StatFormat> DetectStatFormat(absl::string_view bytes) {
  using View = absl::string_view;
  // Before Stata 13: the release, the byte order, and a 1.
  const bool old_stata = bytes.size() > 4 && bytes[0] >= 104 && bytes[0] <= 115 &&
                         (bytes[1] == 1 || bytes[1] == 2) && bytes[2] == 1;
  if (old_stata || absl::StartsWith(bytes, "<stata_dta>")) return StatFormat::kStata;
  if (absl::StartsWith(bytes, "$FL2") || absl::StartsWith(bytes, "$FL3")) return StatFormat::kSpss;
  if (absl::StrContains(bytes.substr(0, 200), " SPSS PORT FILE")) return StatFormat::kSpssPortable;
  if (absl::StartsWith(bytes, "HEADER RECORD*******LIB")) return StatFormat::kSasTransport;
  if (absl::StartsWith(bytes, View("\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60", 16)))
    return StatFormat::kSas;
  return std::nullopt;
}

absl::StatusOr<StatFile> ParseStatFile(std::string bytes, StatFormat format,
                                       const std::string& source, const std::string& encoding) {
  CellDecoder decoder;
  if (!encoding.empty()) RETURN_IF_ERROR(decoder.Force(encoding));
  ASSIGN_OR_RETURN(const DeletedRows deleted,
                   format == StatFormat::kSas ? FindDeletedSasRows(source, &bytes) : DeletedRows());
  StatReader reader(format, source, &decoder, deleted.to_skip);
  readstat_error_t error = reader.Parse(bytes, encoding);
  if (error == READSTAT_ERROR_UNSUPPORTED_CHARSET && encoding.empty()) {
    // Without a usable encoding, each cell is judged by itself.
    reader = StatReader(format, source, &decoder, deleted.to_skip);
    error = reader.Parse(bytes, "UNKNOWN");
  }
  if (format == StatFormat::kSasTransport)
    RETURN_IF_ERROR(CheckTransport(bytes, reader.row_bytes(), source));
  if (error != READSTAT_OK)
    return Invalid(source, " is damaged or cut short (ReadStat: ", readstat_error_message(error),
                   ")");
  StatFile file = reader.Take();
  if (deleted.count > 0) {
    file.cells.notes().warnings.push_back(
        absl::StrCat(source, ": the rows that SAS has marked as deleted are left out"));
  }
  return file;
}

}  // namespace flexaladin::client
