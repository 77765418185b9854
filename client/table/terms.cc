#include "client/table/terms.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "common/job/formula.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

using Product = std::vector<uint32_t>;

class Expander {
 public:
  Expander(const Table* table, const v1::TableTask* task, std::string site)
      : table_(table), task_(task), formula_(&task->formula()), site_(std::move(site)) {}

  absl::StatusOr<Terms> Run() {
    RETURN_IF_ERROR(FindColumnsOutsideDot());
    for (const v1::Variable& variable : formula_->order())
      RETURN_IF_ERROR(Choices(variable).status());
    for (const v1::Formula::Term& term : formula_->terms()) RETURN_IF_ERROR(Apply(term));
    Terms terms;
    for (const auto& [product, order] : products_) terms.products.push_back(product);
    std::ranges::sort(terms.products, {},
                      [&](const Product& p) { return std::pair(p.size(), products_.at(p)); });
    // Number the variables that are left.
    std::map<uint32_t, uint32_t> used;
    for (const Product& product : terms.products) {
      for (const uint32_t index : product) used[index] = 0;
    }
    for (auto& [index, renumbered] : used) {
      renumbered = terms.variables.size();
      terms.variables.push_back(variables_[index]);
    }
    for (Product& product : terms.products) {
      for (uint32_t& index : product) index = used[index];
    }
    return terms;
  }

 private:
  absl::Status FindColumnsOutsideDot() {
    std::vector<v1::Variable> others = LeftVariables(*formula_);
    others.insert(others.end(), formula_->strata().begin(), formula_->strata().end());
    if (formula_->has_group()) others.push_back(formula_->group());
    if (task_->has_cluster()) others.push_back(task_->cluster());
    for (const v1::Variable& variable : others) {
      ASSIGN_OR_RETURN(const BoundVariable bound, Bind(*table_, variable, site_));
      for (const UsedColumn& used : bound.Columns()) outside_dot_.insert(used.column);
      if (!bound.derived && MatchKey(variable) == MatchKey(formula_->outcome()))
        outcome_ = bound.column;
    }
    for (const std::string& name : formula_->not_in_dot()) {
      for (const size_t column : table_->Matches(name)) outside_dot_.insert(column);
    }
    return absl::OkStatus();
  }

  absl::Status Apply(const v1::Formula::Term& term) {
    std::vector<Product> products = {{}};
    for (const v1::Variable& variable : term.variables()) {
      ASSIGN_OR_RETURN(const std::vector<uint32_t> choices, Choices(variable));
      if (products.size() * choices.size() + products_.size() >= size_t{kMaxFeatures}) {
        return Invalid("with ", table_->source(), " the formula has over ", kMaxFeatures, " terms");
      }
      std::vector<Product> longer;
      for (const Product& product : products) {
        for (const uint32_t choice : choices) {
          std::set<uint32_t> merged(product.begin(), product.end());
          merged.insert(choice);
          longer.emplace_back(merged.begin(), merged.end());
        }
      }
      products = std::move(longer);
    }
    for (const Product& product : products) {
      if (term.remove()) {
        products_.erase(product);
      } else if (!product.empty()) {
        products_.emplace(product, ++added_);
      }
    }
    return absl::OkStatus();
  }

  // The variable, or all that the dot stands for.
  absl::StatusOr<std::vector<uint32_t>> Choices(const v1::Variable& variable) {
    if (!variable.column().empty()) {
      ASSIGN_OR_RETURN(BoundVariable bound, Bind(*table_, variable, site_));
      if (!bound.derived && bound.column == outcome_)
        return Invalid("the outcome ", Quoted(variable.column()), " cannot also be a term");
      return std::vector{Intern(std::move(bound))};
    }
    std::vector<uint32_t> choices;
    for (size_t column = 0; column < table_->columns().size(); ++column) {
      const std::string& name = table_->columns()[column];
      // R and pandas write their row names under an empty name.
      if (outside_dot_.contains(column) || (name.empty() && column == 0)) continue;
      if (name.empty()) {
        return Invalid(table_->source(), ": column ", column + 1,
                       " has no name; name it, or list the columns in --formula in place of '.'");
      }
      ASSIGN_OR_RETURN(BoundVariable bound, Bind(*table_, MakeVariable(name), site_));
      choices.push_back(Intern(std::move(bound)));
    }
    return choices;
  }

  uint32_t Intern(BoundVariable bound) {
    // Two spellings may name one column.
    const std::string source =
        bound.derived ? bound.variable.column() : absl::StrCat("#", bound.column);
    const auto [entry, is_new] =
        indices_.emplace(std::pair(source, bound.variable.transform()), variables_.size());
    if (is_new) variables_.push_back(std::move(bound));
    return entry->second;
  }

  const Table* table_;
  const v1::TableTask* task_;
  const v1::Formula* formula_;
  std::string site_;
  // The outcome's column, if the outcome is a plain column.
  std::optional<size_t> outcome_;
  std::set<size_t> outside_dot_;
  std::vector<BoundVariable> variables_;
  std::map<std::pair<std::string, int>, uint32_t> indices_;
  // The products, each with the order in which it was added.
  std::map<Product, size_t> products_;
  size_t added_ = 0;
};

}  // namespace

std::vector<UsedColumn> BoundVariable::Columns() const {
  return derived ? derived->Columns() : std::vector{UsedColumn{variable.column(), column}};
}

absl::StatusOr<BoundVariable> Bind(const Table& table, const v1::Variable& variable,
                                   const std::string& site) {
  if (IsDerived(variable) || RowExpression::IsSiteName(table, variable.column(), site)) {
    ASSIGN_OR_RETURN(RowExpression derived, RowExpression::Bind(&table, variable, site));
    return BoundVariable{variable, 0, std::make_shared<const RowExpression>(std::move(derived))};
  }
  ASSIGN_OR_RETURN(const size_t column, table.FindColumn(variable.column()));
  return BoundVariable{variable, column};
}

absl::StatusOr<Terms> ExpandTerms(const Table& table, const v1::TableTask& task,
                                  const std::string& site) {
  return Expander(&table, &task, site).Run();
}

}  // namespace flexaladin::client
