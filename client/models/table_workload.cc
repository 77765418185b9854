#include "client/models/table_workload.h"

#include <algorithm>
#include <map>
#include <optional>
#include <utility>

#include "client/models/glm.h"
#include "client/table/frame.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

// Shifting by the first value keeps a constant column's variance at exactly zero.
v1::TableProfile::Moments MomentsOf(const Vector& values) {
  v1::TableProfile::Moments moments;
  moments.set_mean(values[0] + (values.array() - values[0]).mean());
  moments.set_squared_deviations((values.array() - moments.mean()).square().sum());
  return moments;
}

v1::TableProfile ProfileOf(const Frame& frame) {
  v1::TableProfile profile;
  profile.set_rows(frame.rows.size());
  profile.set_rows_left_out(frame.rows_left_out);
  *profile.mutable_outcome() = MomentsOf(frame.outcome);
  for (const Frame::Term& term : frame.terms) {
    v1::TableProfile::Term* const summary = profile.add_terms();
    summary->set_column(term.column);
    summary->set_factor(term.factor);
    if (term.numeric()) *summary->mutable_numeric() = MomentsOf(term.numbers);
    // Sorted, because the order of first appearance would give the first row away.
    std::map<std::string, uint32_t> counts;
    for (const int code : term.codes) ++counts[term.spellings[code]];
    for (const auto& [spelling, count] : counts) {
      summary->mutable_levels()->add_spellings(spelling);
      summary->mutable_levels()->add_counts(count);
    }
  }
  return profile;
}

absl::Status Misfit(const v1::Design::Term& term) {
  return Invalid("the coordinator's design does not fit column ", Quoted(term.column()));
}

// Writes a term's unscaled values into its columns, which arrive as zeros.
absl::Status FillTerm(const Frame& frame, const v1::Design::Term& design, Eigen::Ref<Matrix> out) {
  const auto term = std::ranges::find_if(frame.terms, [&](const Frame::Term& each) {
    return each.column == design.column() && each.factor == design.factor();
  });
  if (term == frame.terms.end() || out.cols() != (term->numeric() ? 1 : design.levels_size() - 1)) {
    return Misfit(design);
  }
  if (term->numeric()) out.col(0) = term->numbers;
  std::map<std::string, int> level_of_spelling;
  for (int level = 0; level < design.levels_size(); ++level) {
    for (const std::string& each : design.levels(level).spellings())
      level_of_spelling[each] = level;
  }
  std::vector<int> level_of_code;
  for (const std::string& spelling : term->spellings) {
    if (!level_of_spelling.contains(spelling)) return Misfit(design);
    level_of_code.push_back(level_of_spelling[spelling]);
  }
  for (Index row = 0; row < std::ssize(term->codes); ++row) {
    if (const int level = level_of_code[term->codes[row]]; level > 0) out(row, level - 1) = 1;
  }
  return absl::OkStatus();
}

class TableWorkload final : public Workload {
 public:
  TableWorkload(Table table, const SiteRules& rules) : table_(std::move(table)), rules_(rules) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& task) override {
    if (task.has_custom()) {
      return Failed("--model custom needs agents with their own objective, not --data");
    }
    family_ = FindFamily(task.table().family());
    if (family_ == nullptr) return Failed("this release does not know the coordinator's model");
    l2_ = task.table().l2();
    ASSIGN_OR_RETURN(frame_, MakeFrame(table_, task.table().formula()));
    if (std::ssize(frame_.rows) < rules_.min_rows) {
      return Failed(table_.source(), " has ", Counted(frame_.rows.size(), "usable row"),
                    ", fewer than the site's --min-rows ", rules_.min_rows);
    }
    for (Index i = 0; i < frame_.outcome.size(); ++i) {
      if (!family_->accepts(frame_.outcome[i])) {
        return table_.CellError(frame_.rows[i], frame_.outcome_column, family_->outcome_rule);
      }
    }
    v1::Profile profile;
    profile.set_fingerprint(absl::StrCat(absl::Hex(frame_.fingerprint)));
    *profile.mutable_table() = ProfileOf(frame_);
    if (profile.ByteSizeLong() > kMaxTableProfileBytes) {
      return Failed("the names of the columns and levels of ", table_.source(),
                    " are over the limit of ", kMaxTableProfileBytes, " bytes");
    }
    return profile;
  }

  absl::StatusOr<const Objective*> Prepare(const v1::Setup& setup) override {
    model_.reset();
    const v1::Design& design = setup.design();
    Index dimension = 1;
    for (const v1::Design::Term& term : design.terms()) dimension += term.scalings_size();
    if (dimension > kMaxDenseDimension) {
      return Invalid("the design is over the limit of ", kMaxDenseDimension, " coefficients");
    }
    const Index rows = frame_.outcome.size();
    Matrix features = Matrix::Zero(rows, dimension);
    Vector ridge = Vector::Zero(dimension);
    features.col(0).setOnes();
    Index next = 1;
    for (const v1::Design::Term& term : design.terms()) {
      RETURN_IF_ERROR(FillTerm(frame_, term, features.middleCols(next, term.scalings_size())));
      for (const v1::Design::Scaling& scaling : term.scalings()) {
        features.col(next) = (features.col(next).array() - scaling.center()) / scaling.scale();
        ridge[next++] = static_cast<double>(rows) * (l2_ / scaling.scale() / scaling.scale());
      }
    }
    Vector outcome =
        (frame_.outcome.array() - design.outcome().center()) / design.outcome().scale();
    return &model_.emplace(*family_, std::move(features), std::move(outcome), std::move(ridge));
  }

 private:
  Table table_;
  SiteRules rules_;
  const Family* family_ = nullptr;
  double l2_ = 0;
  Frame frame_;
  std::optional<Glm> model_;
};

}  // namespace

std::unique_ptr<Workload> MakeTableWorkload(Table table, const SiteRules& rules) {
  return std::make_unique<TableWorkload>(std::move(table), rules);
}

}  // namespace flexaladin
