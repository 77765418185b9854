#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace flexaladin {

// What --start-from takes from an earlier analysis. A plain objective's parameters are here in both
// forms, so that a run which trains can follow one which does not, and the other way round.
struct StartingPoint {
  struct Parameter {
    // As in Result.Coefficient.
    std::string name;
    std::string site;
    double value = 0;
  };
  struct Tensor {
    // As in a safetensors file.
    std::string type;
    std::vector<uint32_t> shape;
    std::string bytes;
  };

  // Such as "job 3", for messages.
  std::string source;
  std::vector<Parameter> parameters;
  std::map<std::string, Tensor> tensors;
};

}  // namespace flexaladin
