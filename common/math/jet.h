#pragma once

#include <cmath>

namespace flexaladin {

// A number with its first two derivatives in two variables, a and b. Arithmetic carries them along,
// so that a loss is written once.
struct Jet {
  static Jet OfA(double value) { return {value, 1, 0}; }
  static Jet OfB(double value) { return {value, 0, 1}; }

  // A function of this number, from that function's value and derivatives here.
  Jet Through(double f, double slope, double curvature) const {
    return {f,
            slope * a,
            slope * b,
            slope * aa + curvature * a * a,
            slope * ab + curvature * a * b,
            slope * bb + curvature * b * b};
  }

  double value = 0;
  double a = 0;
  double b = 0;
  double aa = 0;
  double ab = 0;
  double bb = 0;
};

inline Jet operator+(const Jet& x, const Jet& y) {
  return {x.value + y.value, x.a + y.a, x.b + y.b, x.aa + y.aa, x.ab + y.ab, x.bb + y.bb};
}
inline Jet operator+(const Jet& x, double y) { return x + Jet{y}; }
inline Jet operator*(double c, const Jet& x) {
  return {c * x.value, c * x.a, c * x.b, c * x.aa, c * x.ab, c * x.bb};
}
inline Jet operator-(const Jet& x) { return -1 * x; }
inline Jet operator-(const Jet& x, const Jet& y) { return x + -y; }
inline Jet operator*(const Jet& x, const Jet& y) {
  return {x.value * y.value,
          x.a * y.value + x.value * y.a,
          x.b * y.value + x.value * y.b,
          x.aa * y.value + 2 * x.a * y.a + x.value * y.aa,
          x.ab * y.value + x.a * y.b + x.b * y.a + x.value * y.ab,
          x.bb * y.value + 2 * x.b * y.b + x.value * y.bb};
}

inline Jet Exp(const Jet& x) {
  const double power = std::exp(x.value);
  return x.Through(power, power, power);
}
inline Jet Inverse(const Jet& x) {
  const double inverse = 1 / x.value;
  return x.Through(inverse, -inverse * inverse, 2 * inverse * inverse * inverse);
}
inline Jet Logarithm(const Jet& x) {
  return x.Through(std::log(x.value), 1 / x.value, -1 / (x.value * x.value));
}
inline Jet Log1p(const Jet& x) {
  const double slope = 1 / (1 + x.value);
  return x.Through(std::log1p(x.value), slope, -slope * slope);
}
// log(1 - exp(x)), for x below 0.
inline Jet LogOfRest(const Jet& x) {
  const double odds = 1 / std::expm1(-x.value);
  return x.Through(-std::log1p(odds), -odds, -odds * (1 + odds));
}

}  // namespace flexaladin
