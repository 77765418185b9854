#include "client/rules/answered_rows.h"

#include <set>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "client/agent/site_errors.h"
#include "client/rules/orthonormal_columns.h"
#include "client/site/state_files.h"
#include "client/table/row_hashes.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/sha256.h"
#include "flexaladin/v1/privacy.pb.h"

namespace flexaladin::client {
namespace {

absl::Status CannotRemember(const absl::Status& error) {
  return WithPrivateDetail(
      Failed("the site cannot use its record of what it has answered, and so sends nothing"),
      error.message());
}

std::string SpanName(const std::string& dataset, size_t number) {
  return absl::StrCat(Sha256(dataset).substr(0, 16), "-", number);
}
std::string SpanFile(const std::string& dataset, size_t number) {
  return absl::StrCat(kAnsweredFolder, "/", SpanName(dataset, number));
}

// All of a data set's files, in order. One that is damaged or gone is an error, since it would hide
// what was answered.
absl::StatusOr<std::vector<v1::AnsweredSpan>> ReadSpans(const Store& store,
                                                        const std::string& dataset) {
  constexpr size_t kHashBytes = 64;
  ASSIGN_OR_RETURN(const std::vector<std::string> names, store.List(kAnsweredFolder));
  std::string prefix = SpanName(dataset, 0);
  prefix.pop_back();
  std::vector<v1::AnsweredSpan> spans(std::ranges::count_if(
      names, [&](const std::string& name) { return name.starts_with(prefix); }));
  int rows = 0;
  for (size_t k = 0; k < spans.size(); ++k) {
    ASSIGN_OR_RETURN(const std::optional<std::string> bytes, store.Read(SpanFile(dataset, k)));
    const std::string message =
        bytes && bytes->size() > kHashBytes ? bytes->substr(kHashBytes) : "";
    const bool whole = !message.empty() && bytes->starts_with(Sha256(message)) &&
                       spans[k].ParseFromString(message);
    rows += spans[k].rows_size();
    if (!whole || spans[k].format_version() != kSiteStateVersion || rows == 0 ||
        spans[k].vectors_size() % rows != 0)
      return Failed(store.PathOf(SpanFile(dataset, k)),
                    " is damaged, gone, or from a later release");
  }
  return spans;
}

// Each row's place among all that the data set has ever had. Those that are new go into `added`.
std::vector<Index> PlaceRows(const std::vector<uint64_t>& hashes,
                             const std::vector<v1::AnsweredSpan>& spans, v1::AnsweredSpan* added) {
  absl::flat_hash_map<uint64_t, Index> known;
  for (const v1::AnsweredSpan& span : spans) {
    for (const uint64_t row : span.rows()) known.emplace(row, known.size());
  }
  absl::flat_hash_map<uint64_t, uint64_t> repeats;
  std::vector<Index> places;
  places.reserve(hashes.size());
  for (const uint64_t hash : hashes) {
    const auto [entry, is_new] =
        known.emplace(StableHash().Add(hash).Add(repeats[hash]++).value(), known.size());
    if (is_new) added->add_rows(entry->first);
    places.push_back(entry->second);
  }
  return places;
}

// The vectors of the files, which are 0 in later rows.
absl::StatusOr<Matrix> JoinSpans(const std::vector<v1::AnsweredSpan>& spans, Index new_rows,
                                 const SiteRules& rules) {
  Index rows = 0;
  Index rank = 0;
  for (const v1::AnsweredSpan& span : spans)
    rank += span.vectors_size() / (rows += span.rows_size());
  RETURN_IF_ERROR(
      rules.CheckMemory(2.0 * sizeof(double) * static_cast<double>((rows + new_rows) * rank)));
  Matrix vectors = Matrix::Zero(rows + new_rows, rank);
  rows = rank = 0;
  for (const v1::AnsweredSpan& span : spans) {
    const Index count = span.vectors_size() / (rows += span.rows_size());
    vectors.block(0, std::exchange(rank, rank + count), rows, count) =
        View(span.vectors()).reshaped(rows, count);
  }
  return vectors;
}

}  // namespace

absl::Status AnsweredRows::Add(const Table& table, const RowWeightSource& source,
                               const SiteRules& rules) {
  // A file must stay below the 2 GiB of a message.
  constexpr Index kMostNumbers = 200'000'000;
  ASSIGN_OR_RETURN(const std::vector<uint64_t> hashes, HashRows(table));
  const Lock lock(&mutex_);
  absl::StatusOr<std::vector<v1::AnsweredSpan>> spans = ReadSpans(*store_, rules.dataset);
  if (!spans.ok()) return CannotRemember(spans.status());
  const std::string file = SpanFile(rules.dataset, spans->size());
  v1::AnsweredSpan added;
  added.set_format_version(kSiteStateVersion);
  const std::vector<Index> places = PlaceRows(hashes, *spans, &added);
  ASSIGN_OR_RETURN(Matrix known, JoinSpans(*spans, added.rows_size(), rules));
  const Index rows = known.rows();
  const Index rank = known.cols();

  OrthonormalColumns basis(std::move(known));
  Index count = 0;
  const RowWeightSink sink = [&](const Frame& frame, const Vector& weights) {
    if (++count > kMaxDenseDimension || count * rows > kMostNumbers)
      return Refusal(
          "the site's --disclosure guarded cannot check an analysis with so many columns");
    RETURN_IF_ERROR(
        rules.CheckMemory(2.0 * sizeof(double) * static_cast<double>(rows * (rank + count))));
    Vector column = Vector::Zero(rows);
    for (Index i = 0; i < frame.size(); ++i) column[places[frame.rows[i]]] = weights[i];
    basis.Add(column, "");
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(source(sink));
  const Eigen::Ref<const Matrix> vectors = basis.Vectors();
  if (vectors.cols() == rank) return absl::OkStatus();
  if (basis.FindConcentrated()) {
    return Refusal(
        "the site's --disclosure guarded refuses the analysis: with those that it has answered "
        "before, it would set fewer than ",
        kLeastCell,
        " rows apart; use the very rows of an earlier one, or rows that differ from those by more");
  }
  EncodeVector(vectors.rightCols(vectors.cols() - rank).reshaped(), added.mutable_vectors());
  const std::string message = added.SerializeAsString();
  const absl::Status saved = store_->Write(file, Sha256(message) + message);
  return saved.ok() ? saved : CannotRemember(saved);
}

}  // namespace flexaladin::client
