// What the terminal and the page show of a run that trained.
#pragma once

#include <string>
#include <vector>

#include "flexaladin/v1/training.pb.h"

namespace flexaladin::server {

// Sentences of plain text.
std::vector<std::string> TrainingNotes(const v1::TrainingSummary& training);

// The losses and the accuracy by round, as SVG; empty if there is nothing to draw.
std::string DrawTraining(const v1::TrainingSummary& training);

}  // namespace flexaladin::server
