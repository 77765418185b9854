// A workload: the ridge regression of one column of a site's CSV file on another.
//
//   flexaladin site ... --workload 'ridge=ridge site.csv'
//   flexaladin submit ... --model custom --workload ridge --param y=visits x=diseases penalty=10

#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>
#include <flexaladin/agent.h>

#include <algorithm>
#include <fstream>
#include <iostream>

using flexaladin::Vector;

// The sum over the rows of ((a + b x - y)^2 + penalty b^2) / 2.
struct Ridge : flexaladin::Objective {
  flexaladin::Index Dimension() const override { return 2; }
  std::vector<std::string> ParameterNames() const override { return {"intercept", "slope"}; }

  double Evaluate(const Vector& line, Vector* gradient) const override {
    double value = 0;
    for (const auto& [x, y] : rows) {
      const double error = line[0] + line[1] * x - y;
      value += (error * error + penalty * line[1] * line[1]) / 2;
      (*gradient)[0] += error;
      (*gradient)[1] += error * x + penalty * line[1];
    }
    return value;
  }

  std::optional<flexaladin::Curvature> Hessian(const Vector& /*line*/) const override {
    Eigen::Matrix2d sum = Eigen::Matrix2d::Zero();
    for (const auto& [x, y] : rows) sum += Eigen::Matrix2d{{1, x}, {x, x * x + penalty}};
    return flexaladin::Curvature::Dense(sum);
  }

  std::vector<std::pair<double, double>> rows;
  double penalty = 0;
};

// Adds the rows of a file without quotes. False unless both columns hold only numbers.
bool ReadRows(const char* path, const std::string& x, const std::string& y, Ridge* ridge) {
  std::ifstream file(path);
  std::string line;
  std::getline(file, line);
  const std::vector<std::string> names = absl::StrSplit(line, ',');
  while (std::getline(file, line)) {
    const std::vector<std::string> cells = absl::StrSplit(line, ',');
    const auto read = [&](const std::string& name, double* number) {
      const size_t column = std::find(names.begin(), names.end(), name) - names.begin();
      return column < cells.size() && absl::SimpleAtod(cells[column], number);
    };
    auto& row = ridge->rows.emplace_back();
    if (!read(x, &row.first) || !read(y, &row.second)) return false;
  }
  return !ridge->rows.empty();
}

int Fail(absl::string_view why) {
  std::cerr << why << "\n";
  return 1;
}

int main(int argc, char** argv) {
  if (argc != 2) return Fail("usage: ridge FILE");
  auto params = flexaladin::Params();
  if (!params.ok()) return Fail(params.status().message());
  params->emplace("penalty", "0");
  Ridge ridge;
  if (!absl::SimpleAtod(params->at("penalty"), &ridge.penalty) || !(ridge.penalty >= 0))
    return Fail("--param penalty must be a number, 0 or more");
  if (!ReadRows(argv[1], (*params)["x"], (*params)["y"], &ridge))
    return Fail("--param x and y must name columns of numbers");

  // The default options hold the address and the name that the site has given this process.
  const auto result = flexaladin::RunAgent(ridge, {});
  if (!result.ok()) return Fail(result.status().message());
  std::cout << result->status << ": " << result->solution.transpose() << "\n";
}
