#include "common/statistic/quantiles.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numeric>

#include "common/net/protocol.h"
#include "common/statistic/withholding.h"
#include "common/util/status.h"

namespace flexaladin {

namespace {

// The bins in which one of the ordered numbers is still sought. Their edges are round in decimal.
class Bracket {
 public:
  // Cantelli's inequality bounds how far from the mean the number at a place can be. Twice that
  // allows for sites that join neighbours.
  Bracket(const Spread& spread, double place)
      : place_(place), low_(spread.mean), high_(spread.mean) {
    constexpr double kRounding = 1e-12;
    const double odds =
        std::max((spread.count - place) / place, (place - 1) / (spread.count - place + 1));
    const double reach = 2 * spread.std_dev * std::sqrt(odds) + kRounding * std::abs(spread.mean);
    if (!(reach > 1 / kMaxMagnitude && reach < kMaxMagnitude)) return;
    exponent_ = std::ceil(std::log10(reach)) - 1;
    first_ = std::floor((spread.mean - reach) / Edge(1));
    bins_ = static_cast<int>(std::floor((spread.mean + reach) / Edge(1)) - first_) + 1;
    low_ = Edge(first_);
    high_ = Edge(first_ + bins_);
  }

  double low() const { return low_; }
  double high() const { return high_; }
  // Doubles have too few digits for narrower bins.
  bool can_narrow() const { return low_ < high_ && std::abs(first_) < 1e14; }

  void AddEdges(std::map<double, Index>* edges) const {
    for (int k = 0; k < bins_; ++k) edges->emplace(Edge(first_ + k), 0);
  }

  // `edges` gives each edge's place in the counts.
  void Narrow(const std::map<double, Index>& edges, const Arrays& counts) {
    const auto count = [&](const char* array, int bin) {
      return counts.at(array)[edges.at(Edge(first_ + bin))];
    };
    int bin = bins_ - 1;
    while (bin > 0 && count("below", bin) >= place_) --bin;
    low_ = Edge(first_ + bin);
    high_ = count("up_to", bin) >= place_ ? low_ : Edge(first_ + bin + 1);
    first_ = 10 * (first_ + bin);
    bins_ = 10;
    --exponent_;
  }

 private:
  // A division gives the very double that a file's "0.3" is read as.
  double Edge(double index) const {
    return exponent_ < 0 ? index / std::pow(10, -exponent_) : index * std::pow(10, exponent_);
  }

  double place_;
  double low_;
  double high_;
  // The next bins are 10^exponent wide, and start at that times `first_`.
  double exponent_ = 0;
  double first_ = 0;
  int bins_ = 0;
};

// The brackets of one spread. Those of the quartiles say when the bins are narrow enough.
class Brackets {
 public:
  Brackets(const Spread& spread, std::vector<double> places)
      : quartiles_{PlaceOfQuantile(0.25, spread.count), PlaceOfQuantile(0.75, spread.count)},
        times_(spread.times) {
    places.insert(places.end(), quartiles_.begin(), quartiles_.end());
    for (const double place : places) {
      for (const double whole : {std::floor(place), std::ceil(place)})
        by_place_.try_emplace(whole, spread, whole);
    }
  }

  std::vector<Bracket*> TooWide() {
    const double least_range = At(quartiles_[1], &Bracket::low) - At(quartiles_[0], &Bracket::high);
    const double widest = times_ ? std::min(least_range / 100, 1.0) : least_range / 100;
    std::vector<Bracket*> wide;
    for (auto& [place, bracket] : by_place_) {
      if (bracket.can_narrow() && bracket.high() - bracket.low() > widest) wide.push_back(&bracket);
    }
    return wide;
  }

  double Middle(double place) const {
    return std::midpoint(At(place, &Bracket::low), At(place, &Bracket::high));
  }

 private:
  double At(double place, double (Bracket::*end)() const) const {
    return std::lerp((by_place_.at(std::floor(place)).*end)(),
                     (by_place_.at(std::ceil(place)).*end)(), place - std::floor(place));
  }

  std::array<double, 2> quartiles_;
  bool times_;
  std::map<double, Bracket> by_place_;
};

}  // namespace

absl::StatusOr<Arrays> CountInBins(std::vector<double> numbers, const Vector& edges, bool strict) {
  if (!std::is_sorted(edges.begin(), edges.end())) return Invalid("the bins are out of order");
  if (strict) JoinNeighbours(&numbers);
  Vector below = Vector::Zero(edges.size() + 1);
  Vector up_to = below;
  for (const double number : numbers) {
    ++below[std::upper_bound(edges.begin(), edges.end(), number) - edges.begin()];
    ++up_to[std::lower_bound(edges.begin(), edges.end(), number) - edges.begin()];
  }
  std::partial_sum(below.begin(), below.end(), below.begin());
  std::partial_sum(up_to.begin(), up_to.end(), up_to.begin());
  return Arrays{{"below", below.head(edges.size())}, {"up_to", up_to.head(edges.size())}};
}

absl::StatusOr<std::vector<std::vector<double>>> FindAtPlaces(
    const std::vector<Spread>& spreads, const std::vector<std::vector<double>>& places,
    const SumOverSites& sum_over_sites) {
  // Each sum gains a digit, and only an outlier of as many digits could need them all.
  constexpr int kMostSums = 100;
  std::vector<Brackets> all;
  all.reserve(spreads.size());
  for (size_t k = 0; k < spreads.size(); ++k) all.emplace_back(spreads[k], places[k]);

  for (int count = 0; count < kMostSums; ++count) {
    SumQuery query{.part = "bins"};
    std::vector<std::vector<Bracket*>> wide;
    std::vector<std::map<double, Index>> edges(all.size());
    Index length = 0;
    for (size_t k = 0; k < all.size(); ++k) {
      for (const Bracket* bracket : wide.emplace_back(all[k].TooWide()))
        bracket->AddEdges(&edges[k]);
      if (edges[k].empty()) continue;
      Index next = spreads[k].address.size();
      Vector& point = query.points.emplace_back(next + std::ssize(edges[k]));
      point.head(next) = spreads[k].address;
      for (auto& [edge, place] : edges[k]) {
        point[next++] = edge;
        place = length++;
      }
    }
    if (length == 0) break;
    query.lengths = {{"below", length}, {"up_to", length}};
    ASSIGN_OR_RETURN(const Arrays counts, sum_over_sites(query));
    for (size_t k = 0; k < all.size(); ++k) {
      for (Bracket* bracket : wide[k]) bracket->Narrow(edges[k], counts);
    }
  }

  std::vector<std::vector<double>> found(all.size());
  for (size_t k = 0; k < all.size(); ++k) {
    for (const double place : places[k]) found[k].push_back(all[k].Middle(place));
  }
  return found;
}

}  // namespace flexaladin
