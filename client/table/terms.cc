#include "client/table/terms.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "common/job/formula.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

using Product = std::vector<uint32_t>;

class Expander {
 public:
  Expander(const Table* table, const v1::Formula* formula) : table_(table), formula_(formula) {}

  absl::StatusOr<Terms> Run() {
    ASSIGN_OR_RETURN(outcome_, table_->FindColumn(formula_->outcome().column()));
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
      ASSIGN_OR_RETURN(BoundVariable bound, Bind(*table_, variable));
      if (bound.column == outcome_)
        return Invalid("the outcome ", Quoted(variable.column()), " cannot also be a term");
      return std::vector{Intern(std::move(bound))};
    }
    std::set<size_t> left_out = {outcome_};
    std::vector<std::string> names(formula_->not_in_dot().begin(), formula_->not_in_dot().end());
    if (!formula_->time().empty()) names.push_back(formula_->time());
    for (const std::string& name : names) {
      for (const size_t column : table_->Matches(name)) left_out.insert(column);
    }
    std::vector<uint32_t> choices;
    for (size_t column = 0; column < table_->columns().size(); ++column) {
      const std::string& name = table_->columns()[column];
      // R and pandas write their row names under an empty name.
      if (left_out.contains(column) || (name.empty() && column == 0)) continue;
      if (name.empty()) {
        return Invalid(table_->source(), ": column ", column + 1,
                       " has no name; name it, or list the columns in --formula in place of '.'");
      }
      ASSIGN_OR_RETURN(BoundVariable bound, Bind(*table_, MakeVariable(name)));
      choices.push_back(Intern(std::move(bound)));
    }
    return choices;
  }

  uint32_t Intern(BoundVariable bound) {
    const auto [entry, is_new] =
        indices_.emplace(std::pair(bound.column, bound.variable.transform()), variables_.size());
    if (is_new) variables_.push_back(std::move(bound));
    return entry->second;
  }

  const Table* table_;
  const v1::Formula* formula_;
  size_t outcome_ = 0;
  std::vector<BoundVariable> variables_;
  std::map<std::pair<size_t, int>, uint32_t> indices_;
  // With the order in which they were added.
  std::map<Product, size_t> products_;
  size_t added_ = 0;
};

}  // namespace

absl::StatusOr<BoundVariable> Bind(const Table& table, const v1::Variable& variable) {
  ASSIGN_OR_RETURN(const size_t column, table.FindColumn(variable.column()));
  return BoundVariable{variable, column};
}

absl::StatusOr<Terms> ExpandTerms(const Table& table, const v1::Formula& formula) {
  return Expander(&table, &formula).Run();
}

}  // namespace flexaladin
