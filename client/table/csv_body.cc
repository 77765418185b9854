#include "client/table/csv_body.h"

#include <algorithm>
#include <deque>
#include <numeric>
#include <optional>
#include <utility>

#include "absl/hash/hash.h"
#include "absl/strings/match.h"
#include "client/table/layout.h"
#include "client/table/records.h"
#include "common/util/parallel.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// Takes a body's pieces in order, and gives their rows numbers and lines.
class Numbering {
 public:
  explicit Numbering(const BodyLayout* layout) : layout_(*layout), line_(layout->line) {}

  absl::Status Add(BodyPiece* piece) {
    piece->block.rows.clear();
    if (footer_line_ > 0) return ReadFooter(piece->text);
    // The piece was split before its first line was known, which an error must name.
    if (!piece->split) return piece->Split(layout_, line_);
    piece->block.rows.resize(piece->lines.size());
    std::iota(piece->block.rows.begin(), piece->block.rows.end(), body_.lines.rows());
    for (const uint64_t line : piece->lines) body_.lines.Add(line_ + line);
    for (const auto& [line, blank] : piece->gaps) gaps_.push_back({line_ + line, blank});
    line_ += piece->next_line;
    if (!piece->footer) return absl::OkStatus();
    footer_line_ = line_;
    DropBlankEnd();
    return ReadFooter(*piece->footer);
  }

  CsvBody Finish() && {
    DropBlankEnd();
    for (const RecordReader::Gap& gap : gaps_) body_.gaps.push_back(gap.line);
    return std::move(body_);
  }

 private:
  // Blank lines at the end are no rows.
  void DropBlankEnd() {
    const size_t rows = body_.lines.rows();
    const uint64_t last = rows > 0 ? body_.lines.LineOf(rows - 1) : 0;
    std::erase_if(gaps_,
                  [&](const RecordReader::Gap& gap) { return gap.blank && gap.line > last; });
  }

  absl::Status ReadFooter(absl::string_view text) {
    const uint64_t rows = body_.lines.rows();
    RecordReader reader(text, layout_.delimiter, layout_.source, line_);
    while (true) {
      ASSIGN_OR_RETURN(const bool more, reader.Next());
      line_ = reader.next_line();
      if (!more) return absl::OkStatus();
      const absl::string_view record = reader.text();
      const std::optional<uint64_t> count = CountInFooter(record);
      if (count && (*count < rows || *count > rows + gaps_.size())) {
        body_.warnings.push_back(absl::StrCat(layout_.source, " has ", Counted(rows, "row"),
                                              ", but its line ", reader.line(), " says ", *count));
      }
      const bool timing =
          absl::StartsWith(record, "Time:") || absl::StartsWith(record, "Completion");
      if (!count && !timing && !IsRule(record))
        return reader.Error("there is more after the table's footer on line ", footer_line_);
    }
  }

  const BodyLayout& layout_;
  // The first line of the next piece.
  uint64_t line_;
  uint64_t footer_line_ = 0;
  std::vector<RecordReader::Gap> gaps_;
  CsvBody body_;
};

// Takes a body's pieces in order, and keeps the text of those that may turn out to be the last.
class EdgeKeeper {
 public:
  void Add(const BodyPiece& piece) {
    constexpr size_t kFirstRows = 200;
    const RowBlock& block = piece.block;
    if (block.size() == 0) return;
    if (block.rows[0] == 0) Keep(block, 0, std::min(block.size(), kFirstRows), 0);
    rows_ += block.size();
    last_.emplace_back(block.rows[0], piece.text);
    while (last_.size() > 1 && rows_ - last_[1].first >= kLastEdgeRows) last_.pop_front();
  }

  absl::StatusOr<EdgeRows> Finish(const BodyLayout& layout) && {
    BodyPiece piece;
    for (auto& [first_row, text] : last_) {
      piece.text = std::move(text);
      RETURN_IF_ERROR(piece.Split(layout, /*first_line=*/0));
      const size_t left = rows_ - first_row;
      Keep(piece.block, left - std::min(left, kLastEdgeRows), piece.lines.size(), first_row);
    }
    return std::move(edges_);
  }

 private:
  void Keep(const RowBlock& block, size_t from, size_t to, size_t first_row) {
    for (size_t k = from; k < to; ++k) {
      const auto cells = block.row(k);
      edges_.try_emplace(first_row + k, cells.begin(), cells.end());
    }
  }

  size_t rows_ = 0;
  // The last pieces, each with its first row.
  std::deque<std::pair<size_t, std::string>> last_;
  EdgeRows edges_;
};

class CsvRows final : public RowSource {
 public:
  CsvRows(std::unique_ptr<Text> text, BodyLayout layout)
      : text_(std::move(text)), layout_(std::move(layout)) {}

  absl::StatusOr<CsvBody> ScanFirst(const FirstLook& look) {
    const auto remember = [this](size_t hash) {
      hashes_.push_back(hash);
      return absl::OkStatus();
    };
    const auto show = [&](BodyPiece& piece) { look(piece.block, piece.text); };
    EdgeKeeper edges;
    const auto keep_edges = [&](const BodyPiece& piece) {
      edges.Add(piece);
      return absl::OkStatus();
    };
    ASSIGN_OR_RETURN(CsvBody body, Pass(remember, show, keep_edges));
    ASSIGN_OR_RETURN(body.edges, std::move(edges).Finish(layout_));
    return body;
  }

  absl::Status Scan(const RowVisitor& visitor) const override {
    size_t seen = 0;
    const auto compare = [&](size_t hash) {
      const bool same = seen < hashes_.size() && hashes_[seen++] == hash;
      return same ? absl::OkStatus() : FileHasChanged(layout_.source);
    };
    const auto visit = [&](BodyPiece& piece) {
      if (visitor.in_parallel) visitor.in_parallel(piece.block);
    };
    const auto visit_in_order = [&](const BodyPiece& piece) {
      return visitor.in_order ? visitor.in_order(piece.block) : absl::OkStatus();
    };
    RETURN_IF_ERROR(Pass(compare, visit, visit_in_order).status());
    return seen == hashes_.size() ? absl::OkStatus() : FileHasChanged(layout_.source);
  }

 private:
  // `admit` gets the hash of each piece, in order, before anything else sees its rows.
  absl::StatusOr<CsvBody> Pass(
      const std::function<absl::Status(size_t)>& admit,
      const std::function<void(BodyPiece&)>& in_parallel,
      const std::function<absl::Status(const BodyPiece&)>& in_order) const {
    // One thread reads, so more than this many workers would only wait.
    constexpr int kMostWorkers = 16;
    std::vector<BodyPiece> pieces(std::min(ThreadLimit(), kMostWorkers));
    Cutter cutter(*text_, layout_);
    Numbering numbering(&layout_);
    const auto split = [&](int k) {
      pieces[k].hash = absl::Hash<std::string>()(pieces[k].text);
      pieces[k].split = pieces[k].Split(layout_, /*first_line=*/0).ok();
      return absl::OkStatus();
    };
    const auto number = [&](int k) {
      RETURN_IF_ERROR(admit(pieces[k].hash));
      return numbering.Add(&pieces[k]);
    };
    const auto visit = [&](int k) {
      in_parallel(pieces[k]);
      return absl::OkStatus();
    };
    const Pipeline pipeline{
        .take = [&](int k) { return cutter.Next(&pieces[k].text); },
        .stages = {{.run = split},
                   {.in_order = true, .run = number},
                   {.run = visit},
                   {.in_order = true, .run = [&](int k) { return in_order(pieces[k]); }}}};
    RETURN_IF_ERROR(pipeline.Run(static_cast<int>(pieces.size())));
    return std::move(numbering).Finish();
  }

  std::unique_ptr<Text> text_;
  BodyLayout layout_;
  // The hash of each piece in the first scan.
  std::vector<size_t> hashes_;
};

}  // namespace

absl::StatusOr<CsvBody> ReadBody(std::unique_ptr<Text> text, const BodyLayout& layout,
                                 const FirstLook& look) {
  auto rows = std::make_unique<CsvRows>(std::move(text), layout);
  ASSIGN_OR_RETURN(CsvBody body, rows->ScanFirst(look));
  body.rows = std::move(rows);
  return body;
}

}  // namespace flexaladin::client
