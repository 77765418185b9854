#pragma once

#include <cstdint>
#include <vector>

#include "common/family/family.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// Where one layer of a neural network lies in the parameters: its weights, and then its biases.
struct Layer {
  int64_t inputs;
  int64_t outputs;
  int64_t first;

  int64_t first_bias() const { return first + inputs * outputs; }
  int64_t end() const { return first_bias() + outputs; }
};

inline std::vector<Layer> LayersOf(const v1::TableTask& task, const v1::Design& design) {
  std::vector<int64_t> widths(task.hidden().begin(), task.hidden().end());
  widths.push_back(design.outcome().levels_size());
  std::vector<Layer> layers;
  layers.reserve(widths.size());
  for (const int64_t width : widths) {
    layers.push_back(layers.empty() ? Layer{design.features_size(), width, 0}
                                    : Layer{layers.back().outputs, width, layers.back().end()});
  }
  return layers;
}

inline bool IsPenalised(const v1::TableTask& task) { return task.l2() > 0 || task.l1() > 0; }

// Whether a multinomial model has parameters for its first class too.
inline bool HasAllBlocks(const v1::TableTask& task, const v1::Design& design) {
  return design.symmetric_classes() && task.l1() > 0;
}

// How many coefficients each feature has.
inline int BlocksOf(const v1::TableTask& task, const v1::Design& design) {
  if (FamilyOf(task).structure != Family::Structure::kClasses) return 1;
  return design.outcome().levels_size() - (HasAllBlocks(task, design) ? 0 : 1);
}

inline int64_t ParameterCount(const v1::TableTask& task, const v1::Design& design) {
  if (FamilyOf(task).is_network()) return LayersOf(task, design).back().end();
  return int64_t{design.features_size()} * BlocksOf(task, design);
}

}  // namespace flexaladin
