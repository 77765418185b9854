#pragma once

#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// Whether the model's outcome is a number, and not one of several levels.
inline bool HasNumericOutcome(const v1::TableTask& task) {
  return task.family() == v1::TableTask::FAMILY_LINEAR ||
         task.family() == v1::TableTask::FAMILY_POISSON;
}

// Whether the outcome has two levels, of which one is the event.
inline bool HasEvent(const v1::TableTask& task) {
  return task.family() == v1::TableTask::FAMILY_LOGISTIC ||
         task.family() == v1::TableTask::FAMILY_COX;
}

}  // namespace flexaladin
