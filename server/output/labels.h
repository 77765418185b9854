// What a paper calls a result's variables, groups and coefficients. All of it is plain text.
#pragma once

#include <string>
#include <vector>

#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

// A variable by its column's label or name, without the calls that only set its type or basis.
// `written` is an expression, a term such as age:factor(stage), or a column's name without
// back-quotes.
std::string VariableTitle(const std::string& written, const v1::Result& result);

// The group's name, or "all". A name of only a number or a truth gets its variable in front.
std::string GroupTitle(const v1::Group& group, const v1::Result& result);

// A line of a paper's table of coefficients.
struct TermRow {
  enum class Kind { kHeading, kReference, kCoefficient };

  Kind kind = Kind::kCoefficient;
  std::string title;
  // Whether it stands below a heading.
  bool indented = false;
  // Borrowed from the result; null except for kCoefficient.
  const v1::Result::Coefficient* coefficient = nullptr;
  // Whether it is read by itself, unlike an intercept, a cut point or a spline's column.
  bool is_effect = true;
};

// A factor is a heading, its reference level, and its other levels. Empty without a design.
std::vector<TermRow> TermRows(const v1::Result& result);

}  // namespace flexaladin::server
