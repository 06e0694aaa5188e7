# Writes regression_subjects.json: Cox fits to spells with id and cluster, and model-based errors
# of predictions. Run from the project root: Rscript tests/reference/regression_subjects.R
suppressMessages({library(survival); library(jsonlite)})

set.seed(1982)
n <- 70
d <- data.frame(id = 1:n, family = sample(35, n, TRUE), x = round(rnorm(n), 2),
                event = rbinom(n, 1, 0.7))
d$time <- ceiling(rexp(n, exp(0.5 * d$x) / 8))
d <- survSplit(Surv(time, event) ~ ., d, cut = c(2, 5, 9), start = "entry")
d$dose <- sample(0:2, nrow(d), TRUE)
d$ward <- sample(c("a", "b"), nrow(d), TRUE)
d$w <- sample(1:2, nrow(d), TRUE) / 2
tight <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 50)
model <- Surv(entry, time, event) ~ x + dose + strata(ward)
fits <- list(
  model = coxph(model, d, id = id, control = tight),
  robust = coxph(model, d, id = id, robust = TRUE, control = tight),
  weight = coxph(model, d, id = id, weights = w, robust = TRUE, control = tight),
  cluster = coxph(model, d, id = id, cluster = family, control = tight)
)
cases <- lapply(fits, function(fit) list(estimate = unname(coef(fit)), covariance = unname(vcov(fit)),
                                         p_value = unname(coef(summary(fit))[, "Pr(>|z|)"])))
curves <- lapply(c(efron = "efron", breslow = "breslow"), function(ties) {
  fit <- coxph(model, d, ties = ties, control = tight)
  curve <- summary(survfit(fit, data.frame(x = 0.5, dose = 1, ward = "b")), times = c(2, 6, 10))
  list(estimate = 1 - curve$surv, std_error = curve$std.err)
})
write_json(list(data = as.list(d), cox = cases, zph = unname(cox.zph(fits$model)$table[, 1]),
                survfit = curves),
           "tests/reference/regression_subjects.json", digits = I(12), auto_unbox = TRUE)
