#pragma once

#include "common/math/jet.h"

namespace flexaladin {

// Ties the linear predictor to the outcome's mean, which for an event is its chance.
struct Link {
  using OfPredictor = Jet (*)(const Jet& predictor);

  Jet Mean(const Jet& predictor) const {
    return is_identity ? predictor : Exp(log_mean(predictor));
  }
  double MeanOf(double predictor) const { return Mean({predictor}).value; }

  // The link's name in --link.
  const char* name;
  double (*predictor_of)(double mean);
  // The logarithms of the mean, and of 1 less the mean. They keep their digits in both tails.
  OfPredictor log_mean;
  OfPredictor log_complement;
  bool is_identity = false;
};

extern const Link kIdentityLink;
extern const Link kLogLink;
extern const Link kLogitLink;
extern const Link kProbitLink;
extern const Link kCloglogLink;

}  // namespace flexaladin
