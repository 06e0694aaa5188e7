# Reference values for curves with clusters, and with subjects who change group.
# Run from the project root: Rscript tests/reference/clusters.R
suppressMessages({library(survival); library(jsonlite)})
set.seed(1989)

times <- c(4, 7, 11)
n <- 60
family <- sample(1:14, n, TRUE)
end <- 2 + ceiling(rexp(n, rexp(14, 4)[family] + 0.05) * 1.5)
cut <- pmax(1, floor(end * runif(n, 0, 0.6)))
arm <- sample(c("a", "b"), n, TRUE)
weight <- round(runif(n, 0.6, 2), 2)
d <- data.frame(
  id = rep(1:n, 2), cluster = rep(family, 2), weight = rep(weight, 2),
  entry = c(rep(0, n), cut + (runif(n) < 0.15) / 2), time = c(cut, end),
  event = c(rep(0, n), rbinom(n, 1, 0.8)),
  group = c(arm, ifelse(runif(n) < 0.3, "b", arm)))

read <- function(fit) {
  s <- summary(fit, times = times)
  list(estimate = s$surv, std_error = s$std.err, lower = s$lower, upper = s$upper,
       hazard = s$cumhaz, hazard_error = s$std.chaz)
}
by_group <- function(fit) lapply(split(d, d$group), function(part) read(fit(part)))

cases <- list(
  "id" = by_group(function(p) survfit(Surv(entry, time, event) ~ 1, p, id = id, robust = FALSE)),
  "id weight" = by_group(
    function(p) survfit(Surv(entry, time, event) ~ 1, p, id = id, weights = weight, robust = TRUE)),
  "id cluster" = by_group(function(p) survfit(Surv(entry, time, event) ~ 1, p, id = id, cluster = cluster)),
  "id cluster weight" = by_group(
    function(p) survfit(Surv(entry, time, event) ~ 1, p, id = id, cluster = cluster,
                        weights = weight)))
write(toJSON(list(data = as.list(d), times = times, cases = cases), digits = 12),
      "tests/reference/clusters.json")
