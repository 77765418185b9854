#include "server/nonlinear/linking.h"

#include <map>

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
  const Vector shortfall = demand_ - RowSums(consensus).array();
  consensus.tail(size() - shared()) += (shortfall / sites()).replicate(sites(), 1);
  return consensus;
}

}  // namespace flexaladin::server
