#include "server/nonlinear/linking.h"

#include <map>

#include "common/net/wire.h"

namespace flexaladin::server {

Linking::Linking(const std::vector<v1::NonlinearProfile>& profiles, double demand)
    : coupling_rows_(profiles.front().coupling_at_most_size()), demand_(demand) {
  std::map<std::string, Index> known;
  for (const v1::NonlinearProfile& profile : profiles) {
    std::vector<Index>& own = places_.emplace_back();
    for (const std::string& name : profile.shared()) {
      const auto [entry, is_new] = known.emplace(name, shared());
      if (is_new) names_.push_back(name);
      own.push_back(entry->second);
    }
  }
  copies_ = Vector::Zero(shared());
  Index next = shared();
  for (std::vector<Index>& own : places_) {
    copies_(own).array() += 1;
    for (Index k = 0; k < coupling_rows_; ++k) own.push_back(next++);
  }
  AgreeOnUnits(profiles);
}

// A row of the coupling takes the largest unit. So does a shared variable, but a site that has 1
// for it has seen no sign of its size.
void Linking::AgreeOnUnits(const std::vector<v1::NonlinearProfile>& profiles) {
  units_ = Vector::Zero(size());
  Vector of_rows = Vector::Zero(coupling_rows_);
  for (int site = 0; site < sites(); ++site) {
    const Vector own = View(profiles[site].units());
    const Vector known = (own.array() == 1).select(0, own);
    units_(places_[site]) = units_(places_[site]).cwiseMax(known);
    of_rows = of_rows.cwiseMax(own.tail(coupling_rows_));
  }
  units_.tail(size() - shared()) = of_rows.replicate(sites(), 1);
  units_ = (units_.array() > 0).select(units_, 1);
}

Vector Linking::Sum(const std::vector<Vector>& own) const {
  Vector sum = Vector::Zero(size());
  for (int site = 0; site < sites(); ++site) sum(places_[site]) += own[site];
  return sum;
}

Vector Linking::RowSums(const Vector& all) const {
  return all.tail(size() - shared()).reshaped(coupling_rows_, sites()).rowwise().sum();
}

Vector Linking::Nearest(const std::vector<Vector>& values) const {
  Vector consensus = Sum(values);
  consensus.head(shared()).array() /= copies_.array();
  const Vector shortfall = demands() - RowSums(consensus);
  consensus.tail(size() - shared()) += (shortfall / sites()).replicate(sites(), 1);
  return consensus;
}

}  // namespace flexaladin::server
