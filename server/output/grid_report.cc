#include "server/output/grid_report.h"

#include <algorithm>
#include <map>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "server/output/plot.h"

namespace flexaladin::server {
namespace {

using Bus = v1::GridSolution::Bus;
using Branch = v1::GridSolution::Branch;
using Regions = std::map<std::string, std::vector<const Bus*>>;

Regions BusesByRegion(const v1::GridSolution& grid) {
  Regions regions;
  for (const Bus& bus : grid.buses()) regions[bus.site()].push_back(&bus);
  return regions;
}

std::vector<const Branch*> ByLoading(const v1::GridSolution& grid) {
  std::vector<const Branch*> limited;
  for (const Branch& branch : grid.branches()) {
    if (branch.has_loading()) limited.push_back(&branch);
  }
  std::ranges::stable_sort(limited, std::greater(), &Branch::loading);
  return limited;
}

Plot::Axis PaddedAxis(double low, double high, const std::string& title) {
  const double padding = 0.06 * std::max({high - low, 0.01 * std::abs(high), 1e-3});
  return {low - padding, high + padding, title};
}

// A plot with room for a legend, and one unit of x for each of `count` things.
Plot MakeGridPlot(const Plot::Axis& y, size_t count, const std::string& x_title) {
  return {y.title,
          {0, static_cast<double>(count) + 1, x_title, Plot::Scale::kWholeNumbers},
          y,
          {.right = kFigureWidth - 170, .bottom = 240}};
}

double DotRadius(size_t count) { return count > 1000 ? 1.3 : count > 100 ? 2.2 : 3.5; }

void DrawBuses(const Regions& regions, size_t count, double (Bus::*value)() const, Plot* plot) {
  constexpr size_t kMostInLegend = 10;
  double x = 0;
  size_t drawn = 0;
  for (const auto& [site, buses] : regions) {
    const char* const colour = Svg::kSeries[drawn++ % Svg::kSeries.size()];
    if (regions.size() <= kMostInLegend) plot->Legend(site, colour);
    for (const Bus* bus : buses)
      plot->svg().Dot(plot->At({++x, (bus->*value)()}), DotRadius(count), colour);
  }
}

std::string DrawLoadings(const v1::GridSolution& grid) {
  const std::vector<const Branch*> limited = ByLoading(grid);
  if (limited.empty()) return "";
  Plot plot = MakeGridPlot({0, 105, "flow, as a percentage of the limit"}, limited.size(),
                           "branches, the most loaded first");
  plot.Legend("within a region", Svg::kBlue);
  plot.Legend("tie line", Svg::kOrange);
  for (const bool tie_lines : {false, true}) {
    for (size_t k = 0; k < limited.size(); ++k) {
      if (limited[k]->tie_line() != tie_lines) continue;
      plot.svg().Dot(plot.At({static_cast<double>(k + 1), 100 * limited[k]->loading()}),
                     DotRadius(limited.size()), tie_lines ? Svg::kOrange : Svg::kBlue);
    }
  }
  return plot.svg().ToString();
}

}  // namespace

TextTable RegionTable(const v1::Result& result) {
  if (result.grid().buses().empty()) return {};
  TextTable table = {{"region", "buses", "generation (MW)", "cost", "prices", "voltages"}};
  for (const auto& [site, buses] : BusesByRegion(result.grid())) {
    double power = 0;
    double cost = 0;
    for (const v1::GridSolution::Generator& generator : result.grid().generators()) {
      if (generator.site() != site) continue;
      power += generator.power();
      cost += generator.cost();
    }
    const auto prices = std::ranges::minmax(buses, {}, &Bus::price);
    const auto voltages = std::ranges::minmax(buses, {}, &Bus::voltage);
    table.push_back(
        {site, absl::StrCat(buses.size()), absl::StrFormat("%.1f", power),
         absl::StrFormat("%.2f", cost),
         absl::StrFormat("%.2f to %.2f", prices.min->price(), prices.max->price()),
         absl::StrFormat("%.3f to %.3f", voltages.min->voltage(), voltages.max->voltage())});
  }
  return table;
}

TextTable CongestionTable(const v1::Result& result) {
  constexpr size_t kMostListed = 10;
  std::vector<const Branch*> limited = ByLoading(result.grid());
  if (limited.empty()) return {};
  limited.resize(std::min(limited.size(), kMostListed));
  TextTable table = {
      {"most loaded branches", "region", "flow (MW)", "flow (MVAr)", "of its limit"}};
  for (const Branch* branch : limited) {
    table.push_back({absl::StrCat(branch->from_bus(), " to ", branch->to_bus(),
                                  branch->tie_line() ? ", a tie line" : ""),
                     branch->site(), absl::StrFormat("%.1f", branch->power_from()),
                     absl::StrFormat("%.1f", branch->reactive_power_from()),
                     absl::StrFormat("%.1f%%", 100 * branch->loading())});
  }
  return table;
}

std::string DrawGrid(const v1::Result& result) {
  const auto& buses = result.grid().buses();
  if (buses.empty()) return "";
  const Regions regions = BusesByRegion(result.grid());
  const std::string across = "buses, region by region";
  const auto [cheapest, dearest] = std::ranges::minmax(buses, {}, &Bus::price);
  Plot prices =
      MakeGridPlot(PaddedAxis(cheapest.price(), dearest.price(), "nodal price, for a MWh"),
                   buses.size(), across);
  DrawBuses(regions, buses.size(), &Bus::price, &prices);

  const auto [lowest, highest] = std::ranges::minmax(buses, {}, &Bus::voltage);
  constexpr double kShownBeyond = 0.02;
  Plot voltages =
      MakeGridPlot(PaddedAxis(lowest.voltage() - kShownBeyond, highest.voltage() + kShownBeyond,
                              "voltage, per unit, within its shaded limits"),
                   buses.size(), across);
  std::vector<Svg::Point> lower;
  std::vector<Svg::Point> upper;
  double x = 0.5;
  for (const auto& [site, own] : regions) {
    for (const Bus* bus : own) {
      lower.insert(lower.end(), {{x, bus->voltage_low()}, {x + 1, bus->voltage_low()}});
      upper.insert(upper.end(), {{x, bus->voltage_high()}, {x + 1, bus->voltage_high()}});
      ++x;
    }
  }
  voltages.Band(std::move(lower), upper, "#8c959f");
  DrawBuses(regions, buses.size(), &Bus::voltage, &voltages);
  return prices.svg().ToString() + voltages.svg().ToString() + DrawLoadings(result.grid());
}

}  // namespace flexaladin::server
