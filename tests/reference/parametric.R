# Writes tests/reference/parametric.json: survreg fits, and direct maximisations of the
# likelihoods that survreg lacks. Run from the project root.
library(survival)
library(jsonlite)

set.seed(8)
n <- 160
d <- data.frame(age = round(rnorm(n, 60, 10)), arm = sample(c("a", "b", "c"), n, TRUE),
                count = sample(1:3, n, TRUE), weight = round(runif(n, 0.3, 4), 2))
wear <- rweibull(n, 2.2, 40 * exp(-0.02 * (d$age - 60) + 0.3 * (d$arm == "b")))
shock <- rlnorm(n, 3.8, 0.9)
lost <- runif(n, 5, 90)
d$time <- ceiling(pmin(wear, shock, lost))
d$event <- ifelse(lost < pmin(wear, shock), "censored", ifelse(wear < shock, "wear", "shock"))
d$entry <- floor(d$time * runif(n, 0, 0.7))
d$cluster <- seq_len(n) %% 37
new <- data.frame(age = c(50, 72), arm = c("b", "a"))
tight <- survreg.control(rel.tolerance = 1e-13, maxiter = 100)

fits <- list()
for (dist in c("exponential", "weibull", "lognormal", "loglogistic"))
  for (terms in c("1", "age + arm"))
    for (option in c("none", "count", "weight", "cluster", "steps"))
      for (cause in switch(option, cluster = "wear", steps = "any", c("shock", "wear"))) {
        d$w <- if (option %in% c("count", "weight")) d[[option]] else 1
        # In steps of 5, a failure from any cause lies within its step.
        up <- 5 * ceiling(d$time / 5)
        failed <- d$event != "censored"
        y <- if (option != "steps") Surv(d$time, d$event == cause) else
          Surv(ifelse(failed, ifelse(up > 5, up - 5, NA), up), ifelse(failed, up, NA),
               type = "interval2")
        model <- as.formula(paste("y ~", terms))
        fit <- if (option == "cluster")
          survreg(model, d, cluster = cluster, dist = dist, control = tight) else
          survreg(model, d, weights = w, dist = dist, control = tight)
        # robust = TRUE leaves the weights out of the sandwich's middle, so form it here.
        if (option == "weight") fit$var <- crossprod(d$w * residuals(fit, "dfbeta"))
        b10 <- predict(fit, new, type = "quantile", p = 0.1, se.fit = TRUE)
        fits[[length(fits) + 1]] <- list(
          dist = dist, terms = terms, option = option, cause = cause, coef = I(unname(coef(fit))),
          sigma = fit$scale, var = unname(fit$var), loglik = fit$loglik[2],
          b10 = unname(b10$fit), b10_se = unname(b10$se.fit))
      }

# One shape for both causes is one survreg on a row per unit and cause.
stacked <- rbind(transform(d, cause = "shock"), transform(d, cause = "wear"))
fit <- survreg(Surv(time, event == cause) ~ 0 + cause, stacked, control = tight)
shared <- list(coef = unname(coef(fit)), sigma = fit$scale, var = unname(vcov(fit)),
               loglik = fit$loglik[2])

# Profile limits, by holding the scale or offsetting a term.
full <- survreg(Surv(time, event == "wear") ~ age + arm, d, control = tight)
limits <- function(loglik, centre, reach) sapply(c(-1, 1), function(side) uniroot(
  function(x) 2 * (full$loglik[2] - loglik(x)) - qchisq(0.95, 1),
  sort(centre + c(0, side * reach)), tol = 1e-12)$root)
profile <- list(
  shape = limits(function(x) survreg(Surv(time, event == "wear") ~ age + arm, d, scale = 1 / x,
                                     control = tight)$loglik[2], 1 / full$scale, 0.8),
  age = limits(function(x) survreg(Surv(time, event == "wear") ~ arm + offset(x * age), d,
                                   control = tight)$loglik[2], coef(full)[["age"]], 0.02))

maximum <- function(loglik, start) {
  for (round in 1:6)
    start <- optim(start, loglik, control = list(fnscale = -1, reltol = 1e-16, maxit = 5000,
                                                 parscale = abs(start)))$par
  curvature <- optimHess(start, loglik, control = list(ndeps = 1e-4 * abs(start)))
  list(estimate = start, std_error = sqrt(diag(solve(-curvature))), loglik = loglik(start))
}
entered <- function(cause, hazard, cumulative) function(p) suppressWarnings(
  sum(log(hazard(d$time, p))[d$event == cause]) - sum(cumulative(d$time, p) - cumulative(d$entry, p)))
gompertz <- function(t, p) p[1] / p[2] * expm1(p[2] * t)
late <- list(
  weibull = maximum(entered("wear", function(t, p) p[2] / p[1] * (t / p[1])^(p[2] - 1),
                            function(t, p) (t / p[1])^p[2]), c(40, 2)),
  gompertz = maximum(entered("wear", function(t, p) p[1] * exp(p[2] * t), gompertz), c(0.01, 0.03)))

m <- transform(mgus2, years = ifelse(pstat == 1, ptime, futime) / 12, died = pstat == 0 & death == 1)
makeham <- maximum(function(p) suppressWarnings(with(m,
  sum(log(p[3] + p[1] * exp(p[2] * (age + years)))[died]) -
  sum(p[3] * years + gompertz(age + years, p) - gompertz(age, p)))), c(3e-5, 0.1, 0.02))

# Feigl and Zelen's patients with Auer rods, followed to death or for only 100 weeks.
leuk <- subset(MASS::leuk, ag == "present")
linear <- lapply(c(all = 1000, censored = 100), function(limit) maximum(function(p) {
  mean <- p[1] + p[2] * log10(leuk$wbc)
  if (any(mean <= 0)) -Inf else -sum((leuk$time <= limit) * log(mean) + pmin(leuk$time, limit) / mean)
}, c(240, -44)))

write_json(list(data = as.list(d[names(d) != "w"]), new = as.list(new), fits = fits, shared = shared,
                profile = profile, late = late, makeham = makeham, linear = linear),
           "tests/reference/parametric.json", digits = I(12), auto_unbox = TRUE)
