# Writes the Rotterdam tumour bank's rows from R's survival package, in one file for each period.

rows <- with(survival::rotterdam, data.frame(
  age, menopause = meno, size, grade, nodes, pgr, er, hormonal = hormon, chemo,
  relapse_days = rtime, relapse = recur, days = dtime, death
))
periods <- cut(survival::rotterdam$year, c(1977, 1986, 1988, 1990, 1993),
               c("1978-86", "1987-88", "1989-90", "1991-93"))
for (period in levels(periods)) {
  write.csv(rows[periods == period, ], paste0("surgery-", period, ".csv"), quote = FALSE,
            row.names = FALSE)
}
