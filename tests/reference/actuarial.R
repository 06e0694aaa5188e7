# Writes actuarial.json: KMsurv's life tables, and survival's curves for counts on the breaks.
suppressMessages({library(KMsurv); library(survival); library(jsonlite)})
set.seed(6)

case <- function(breaks, size, losses, deaths) {
  table <- lifetab(breaks, size, losses, deaths)
  c(list(breaks = breaks, size = size, losses = losses, deaths = deaths),
    as.list(table[c("nsubs", "surv", "pdf", "hazard", "se.surv", "se.pdf", "se.hazard")]))
}

# Weeks to weaning, from Klein and Moeschberger's section 5.4. The last interval is open.
cases <- list(case(
  c(0, 2, 3, 5, 7, 11, 17, 25, 37, 53, NA), 927,
  c(2, 3, 6, 9, 7, 5, 3, 0, 0, 0), c(77, 71, 119, 75, 109, 148, 107, 74, 85, 27)
))
for (size in c(60, 200, 500)) {
  exits <- rmultinom(1, size, c(rep(2, 8), rep(1, 8), 6))
  cases[[length(cases) + 1]] <- case(cumsum(c(0, sample(1:4, 8, TRUE))), size, exits[9:16], exits[1:8])
}

# With every time on a break, the multiple-decrement table is the Aalen-Johansen estimate.
entry <- sample(0:2, 150, TRUE, c(4, 1, 1))
time <- entry + sample(1:6, 150, TRUE)
event <- sample(0:3, 150, TRUE)
fit <- summary(survfit(Surv(time, factor(event)) ~ 1), times = 1:7)
late <- summary(survfit(Surv(entry, time, event > 0) ~ 1), times = 1:7)
discrete <- list(
  entry = entry, time = time, event = event,
  incidence = c(fit$pstate[, -1]), incidence_error = c(fit$std.err[, -1]),
  late_survival = late$surv, late_error = late$std.err
)

write_json(list(lifetab = cases, discrete = discrete), "tests/reference/actuarial.json",
           digits = NA, auto_unbox = TRUE, na = "null")
