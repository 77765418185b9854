#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "flexaladin/curvature.h"

namespace flexaladin::client {

// An orthonormal basis of the columns that are added, by Gram and Schmidt's method. Unlike X'X it
// keeps all the digits of a small difference between two columns.
class OrthonormalColumns {
 public:
  // Starts from these orthonormal columns, which have no names. There may be none.
  explicit OrthonormalColumns(Matrix known)
      : vectors_(std::move(known)), names_(vectors_.cols()), rank_(vectors_.cols()) {}

  void Add(const Vector& column, const std::string& name);

  // The basis, of which those that were known come first.
  Eigen::Ref<const Matrix> Vectors();

  // The name of a column that completes a combination which lies in only one or two rows.
  std::optional<std::string> FindConcentrated();

 private:
  static constexpr Index kBlock = 32;

  // Takes from `count` columns at `first` their parts along those from `from` to before `to`.
  void Project(Index first, Index count, Index from, Index to);
  // Brings the columns that wait past `rank_` into the basis, or drops them as nothing new.
  void Settle();

  Matrix vectors_;
  std::vector<std::string> names_;
  Index rank_;
};

}  // namespace flexaladin::client
