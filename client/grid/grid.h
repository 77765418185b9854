// A power grid, or one region of it, with only the parts that are in service. Power is in MW and
// MVAr, impedance per unit, and angles in degrees, as in a MATPOWER case.
#pragma once

#include <cmath>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace flexaladin::client {

struct Grid {
  struct Bus {
    // A bus whose angle is fixed: by the file, or because its island had no such bus.
    enum class Reference { kNo, kGiven, kChosen };

    uint32_t number = 0;
    Reference reference = Reference::kNo;
    double angle = 0;
    double demand = 0;
    double reactive_demand = 0;
    // What the shunt draws, and the reactive power that it gives, at a voltage of 1.
    double shunt_conductance = 0;
    double shunt_susceptance = 0;
    double least_voltage = 0;
    double most_voltage = 0;
    double area = 0;
    double zone = 0;
  };

  // The cost of an hour's output: a polynomial, plus the highest of some lines if there are any.
  struct Cost {
    struct Line {
      double intercept;
      double slope;
    };
    double At(double output) const;

    // The constant comes first.
    std::vector<double> polynomial;
    std::vector<Line> lines;
  };

  struct Output {
    double least = 0;
    double most = 0;
    Cost cost;
  };

  // least <= real * P + reactive * Q <= most, for a capability curve or a fixed power factor.
  struct OutputLimit {
    double real;
    double reactive;
    double least;
    double most;
  };

  struct Generator {
    // Its row in the file's matrix, from 1.
    uint32_t row = 0;
    uint32_t bus = 0;
    Output real;
    Output reactive;
    std::vector<OutputLimit> limits;
  };

  // A tie line has one end at a bus that the region lacks.
  struct Branch {
    uint32_t row = 0;
    // Its line in the file.
    int line = 0;
    uint32_t from_bus = 0;
    uint32_t to_bus = 0;
    double resistance = 0;
    double reactance = 0;
    double charging = 0;
    // The transformer at the from end.
    double tap = 1;
    double shift = 0;
    // The limits on the apparent power at each end, and on the difference of the angles.
    double rating = INFINITY;
    double least_angle = -INFINITY;
    double most_angle = INFINITY;
  };

  size_t rows() const { return buses.size(); }
  // Each bus's place in `buses`, by its number.
  std::map<uint32_t, size_t> Places() const;
  // The region of the buses at these places, with its generators and its tie lines.
  Grid Select(const std::vector<size_t>& places) const;
  // Gives a reference bus to each island that has neither one nor a tie line, with a warning.
  void ChooseReferenceBuses();

  std::string source;
  double base_power = 100;
  std::vector<Bus> buses;
  std::vector<Generator> generators;
  std::vector<Branch> branches;
  // These may leave the site.
  std::vector<std::string> warnings;
};

}  // namespace flexaladin::client
