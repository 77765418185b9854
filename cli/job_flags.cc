#include "cli/job_flags.h"

#include "common/job/algorithm_names.h"
#include "common/util/text.h"

namespace flexaladin {

void AddModelFlags(Flags* flags, Job* job, const std::string& excused_by) {
  flags->Section("Model");
  flags->Add("--model NAME", &job->model, ModelNames());
  flags->Require("--model", excused_by);
  flags->Add("--formula TEXT", &job->formula, "Such as 'y ~ age + factor(stage)', or 'y ~ .'");
  flags->Add("--event LEVEL", &job->event, "The outcome's level that is the event");
  flags->Add("--link NAME", &job->link,
             "probit, cloglog, log or identity, if not the model's usual");
  flags->Add("--subset TEXT", &job->subset, "The rows to use, such as 'age >= 18 & sex == \"F\"'");
  flags->Add("--weights TEXT", &job->weights, "Each row's weight: a column, or an expression");
  flags->Add("--l2 X", &job->l2, "Adds X/2 |b|^2 to the mean loss; the intercept is free");
  flags->Add("--l1 X", &job->l1, "Adds X |b|_1 likewise, which sets coefficients to exactly 0");
}

void AddHubJobFlags(Flags* flags, Job* job) {
  flags->Section("Data");
  flags->Add("--dataset NAME", &job->dataset, "Which of each site's data sets, if it has several");
  flags->AddList("--only-sites NAME", &job->only_sites,
                 "The sites to use, if not all of the hub's");
}

void AddJobFlags(Flags* flags, Job* job, const std::string& excused_by) {
  AddModelFlags(flags, job, excused_by);
  flags->AddCounts("--hidden N", &job->hidden, "The widths of the hidden layers of mlp [64]");
  flags->Add("--demand X", &job->demand, "What the generators of --model dispatch must supply");

  flags->AddPositive("--time-step X", &job->time_step, "The width of kaplan-meier's steps");

  flags->Section("Inference");
  flags->Add("--errors KIND", &job->errors, "model, or robust for sandwich errors");
  flags->Add("--cluster COLUMN", &job->cluster, "Robust errors for rows that come in clusters");
  flags->Add("--term-tests", &job->term_tests, "A likelihood-ratio test of each term");
  flags->Add("--per-site", &job->per_site, "Each site's own fit, and how much they differ");
  flags->Add("--validate WHAT", &job->validate, "sites: each scores the model fitted without it");
  flags->Add("--allow-refusals", &job->allow_refusals,
             "Go on without sites whose own rules refuse");

  flags->Section("Privacy");
  flags->Add("--secure-aggregation", &job->secure_aggregation,
             "Mask all numbers, so that only the sums of groups of sites can be read");

  flags->Section("Algorithm (chosen to suit the problem if not given)");
  flags->Add("--algorithm NAME", &job->algorithm, kAlgorithmNames);
  flags->Add("--hessian NAME", &job->hessian, kHessianNames);
  flags->AddPositive("--rho X", &job->rho, "A scalar curvature, for each row");
  flags->AddPositive("--relaxation X", &job->relaxation,
                     "How far a stored report moves towards a new one");
  flags->Add("--epochs N", &job->epochs,
             "Local passes over the rows, for fedavg, mlp and training");
  flags->AddPositive("--step-size X", &job->step_size, "The length of their gradient steps");
  flags->Add("--batch-size N", &job->batch_size,
             "Rows in each of those steps, for mlp and training");

  flags->Section("Rounds");
  flags->AddParsed("--deadline TIME", Brief(job->deadline),
                   "A later answer counts as lost; 'auto' follows the sites' answer times. "
                   "Training waits 1h unless this is given",
                   "'auto', or a time with its unit, such as 200ms, 30s or 10m",
                   [job](const std::string& text) {
                     job->deadline_given = true;
                     job->auto_deadline = text == "auto";
                     return job->auto_deadline || (absl::ParseDuration(text, &job->deadline) &&
                                                   job->deadline != absl::InfiniteDuration());
                   });
  flags->AddChoice(
      "--late-answers", {"drop", "keep"}, [job](int index) { job->keep_late_answers = index == 1; },
      "What to do with an answer after its deadline");
  flags->Add("--patience TIME", &job->patience, "How long to wait for absent sites");
  flags->Add("--participation P", &job->participation,
             "The chance that a site is polled in a round");
  flags->Add("--seed N", &job->seed, "Decides every random choice");
  flags->Add("--tolerance X", &job->tolerance, "How closely the sites must agree");
  flags->Add("--max-rounds N", &job->max_rounds,
             "Give up after this many: 500 with exact Hessians, or else 20000");
  flags->Add("--rounds N", &job->rounds, "Spend exactly this many rounds, converged or not");
}

}  // namespace flexaladin
