// Special functions and distributions, all from Boost.Math. An argument outside a function's domain
// gives NaN or an infinity. Threads may call them at once.
#pragma once

namespace flexaladin {

// The normal distribution's 97.5% point.
inline constexpr double kNormal95 = 1.959963984540054;

double NormalQuantile(double probability);
// Each of these tails is the probability of a greater value.
double NormalTail(double value);
double ChiSquareTail(double value, double degrees);

double StudentTail(double value, double degrees);
double StudentQuantile(double probability, double degrees);
double ChiSquareQuantile(double probability, double degrees);
// The logarithm of the gamma function, for a positive number.
double LogGamma(double number);

}  // namespace flexaladin
