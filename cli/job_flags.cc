#include "cli/job_flags.h"

namespace flexaladin {

void AddJobFlags(Flags* flags, Job* job, std::string* out, bool* overwrite) {
  flags->Section("Model");
  flags->Add("--model NAME", &job->model, "linear, logistic, poisson or custom");
  flags->Require("--model");
  flags->Add("--formula TEXT", &job->formula, "Such as 'y ~ age + factor(stage)', or 'y ~ .'");
  flags->Add("--l2 X", &job->l2, "Adds X/2 |b|^2 to the mean loss; the intercept is free");

  flags->Section("Rounds");
  flags->Add("--deadline TIME", &job->deadline, "An answer that takes longer counts as lost");
  flags->AddChoice(
      "--late-answers", {"drop", "keep"}, [job](int index) { job->keep_late_answers = index == 1; },
      "What to do with an answer after its deadline");
  flags->Add("--patience TIME", &job->patience, "How long to wait for absent sites");
  flags->Add("--participation P", &job->participation,
             "The chance that a site is polled in a round");
  flags->Add("--seed N", &job->seed, "Decides every random choice");
  flags->Add("--tolerance X", &job->tolerance, "How closely the sites must agree");
  flags->Add("--max-rounds N", &job->max_rounds, "Give up after this many rounds");
  flags->Add("--rounds N", &job->rounds, "Spend exactly this many rounds, converged or not");

  flags->Section("Output");
  flags->Add("--out DIR", out, "Where result.json and the checkpoints go");
  flags->Require("--out");
  flags->Add("--overwrite", overwrite, "Start afresh, and replace an earlier run in DIR");
}

}  // namespace flexaladin
