#pragma once

#include <string>
#include <vector>

#include "flexaladin/curvature.h"
#include "flexaladin/v1/nonlinear.pb.h"

namespace flexaladin::server {

// Where each site's linked values lie in the consensus. That vector has every shared variable once,
// in the order in which the sites first name them, and then each site's rows of the coupling, which
// must add up to the demand. Each entry counts in a unit on which the sites agree.
class Linking {
 public:
  // The profiles have the same number of coupling rows, and `shared` and `units` are set in each.
  Linking(const std::vector<v1::NonlinearProfile>& profiles, double demand);

  int sites() const { return static_cast<int>(places_.size()); }
  Index size() const { return shared() + sites() * coupling_rows_; }
  Index shared() const { return std::ssize(names_); }
  Index coupling_rows() const { return coupling_rows_; }
  // For each row of the coupling, in its unit.
  Vector demands() const { return demand_ / coupling_units().array(); }
  const Vector& units() const { return units_; }
  Vector coupling_units() const { return units_.tail(coupling_rows_); }
  const std::vector<std::string>& names() const { return names_; }
  // For each shared variable, how many sites have it.
  const Vector& copies() const { return copies_; }
  const std::vector<Index>& places(int site) const { return places_[site]; }

  // Adds up the sites' vectors, each at its places.
  Vector Sum(const std::vector<Vector>& own) const;
  // For each row of the coupling, the sum over the sites of a vector's entries.
  Vector RowSums(const Vector& all) const;
  // The consensus that is nearest to the sites' values.
  Vector Nearest(const std::vector<Vector>& values) const;

 private:
  void AgreeOnUnits(const std::vector<v1::NonlinearProfile>& profiles);

  std::vector<std::string> names_;
  Vector copies_;
  Vector units_;
  std::vector<std::vector<Index>> places_;
  Index coupling_rows_;
  double demand_;
};

}  // namespace flexaladin::server
