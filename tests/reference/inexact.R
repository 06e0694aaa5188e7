# Fits to inspections and to grouped counts: Rscript tests/reference/inexact.R
library(survival)
set.seed(17)
n <- 60
x <- round(rnorm(n), 2)
life <- round(rweibull(n, 1.6, 6 * exp(0.4 * x)), 2) + 0.01
first <- round(runif(n, 1, 4), 1)
second <- first + round(runif(n, 1, 6), 1)
left <- ifelse(life <= first, 0, ifelse(life <= second, first, second))
right <- ifelse(life <= first, first, ifelse(life <= second, second, NA))
exact <- seq_len(n) %% 4 == 0 & life <= second
left[exact] <- right[exact] <- life[exact]
data <- data.frame(left, right, x, n = sample(3, n, TRUE), pair = (seq_len(n) - 1) %/% 2)
times <- with(data, Surv(ifelse(left == 0, NA, left), right, type = "interval2"))
tight <- survreg.control(rel.tolerance = 1e-13)
summarise <- function(fit) list(
  coef = unname(coef(fit)), scale = fit$scale, se = unname(sqrt(diag(vcov(fit)))),
  loglik = fit$loglik[2]
)
# The sandwich, from each row's score by central differences of R's own distributions.
robust <- function(fit, dist) {
  terms <- function(p) {
    at <- function(f, t) f(t, p[1] + p[2] * x, if (length(p) > 2) exp(p[3]) else 1, dist)
    upto <- ifelse(is.na(right), 1, at(psurvreg, right))
    log(ifelse(exact, at(dsurvreg, left), upto - at(psurvreg, left)))
  }
  p <- c(coef(fit), log(fit$scale))[seq_len(nrow(fit$var))]
  scores <- apply(diag(1e-5, length(p)), 1, function(h) (terms(p + h) - terms(p - h)) / 2e-5)
  sqrt(diag(crossprod(rowsum(scores, data$pair) %*% fit$var)))
}
fits <- list()
for (dist in c("exponential", "weibull", "lognormal", "loglogistic")) {
  fits[[dist]] <- list(
    plain = summarise(survreg(times ~ x, data, dist = dist, control = tight)),
    count = summarise(survreg(times ~ x, data, weights = n, dist = dist, control = tight)),
    cluster = summarise(survreg(times ~ x, data, cluster = pair, dist = dist, control = tight))
  )
  fits[[dist]]$cluster$survreg_se <- fits[[dist]]$cluster$se
  fits[[dist]]$cluster$se <- unname(robust(survreg(times ~ x, data, dist = dist, control = tight), dist))
}

# Deaths and exposure by single years of age, and a cohort with the same deaths.
age <- 50:89
exposure <- round(9000 * exp(-((age - 50) / 30)^2))
deaths <- rpois(40, exposure * (0.002 + 3e-5 * exp(0.095 * (age + 0.5))))
at_risk <- rev(cumsum(rev(deaths))) + 500
precise <- glm.control(1e-13)
of_glm <- function(fit) list(coef = unname(coef(fit)), se = unname(sqrt(diag(vcov(fit)))))
# Makeham's cumulative hazard over each year, from the logs of the rate and constant.
spent <- function(p) exp(p[3]) + exp(p[1] + p[2] / 10 * age) * expm1(p[2] / 10) / (p[2] / 10)
search <- function(loglik) {
  p <- c(-10, 1, -6)
  for (again in 1:6) p <- optim(p, loglik, control = list(fnscale = -1, reltol = 1e-16, maxit = 5000))$par
  list(estimate = c(exp(p[1]), p[2] / 10, exp(p[3])), loglik = loglik(p))
}
arms <- data.frame(arm = rep(0:1, each = 3), n = c(90, 50, 30, 80, 30, 10), d = c(40, 20, 14, 50, 20, 5))
counts <- list(
  age = age, exposure = exposure, deaths = deaths, at_risk = at_risk, arms = arms,
  poisson = of_glm(glm(deaths ~ age, poisson, offset = log(exposure), control = precise)),
  cloglog = of_glm(glm(cbind(deaths, at_risk - deaths) ~ age, binomial("cloglog"), control = precise)),
  ratio = of_glm(glm(cbind(d, n - d) ~ arm, binomial("cloglog"), arms, control = precise)),
  makeham_poisson = search(function(p) sum(deaths * log(spent(p)) - exposure * spent(p))),
  makeham_cohort = search(function(p) sum(deaths * log(-expm1(-spent(p))) - (at_risk - deaths) * spent(p)))
)
jsonlite::write_json(
  list(data = data, fits = fits, counts = counts), "tests/reference/inexact.json",
  digits = 13, dataframe = "columns", auto_unbox = TRUE, na = "null"
)
