# Reference values for survival, cumulative hazard and incidence.
# Run from the project root: Rscript tests/reference/curves.R
suppressMessages({library(survival); library(etm); library(jsonlite)})
set.seed(1958)

types <- c("log-log", "log", "plain", "logit", "arcsin")
times <- c(3, 6, 10, 14)
limit <- 12

draw <- function(ties, entry, amounts, n = 70) {
  time <- 1 + rexp(n, 1 / 11)
  d <- data.frame(
    time = if (ties) ceiling(time) else round(time, 4),
    event = sample(0:2, n, TRUE, c(0.25, 0.45, 0.3)),
    group = rep(c("a", "b"), length.out = n))
  if (entry) d$entry <- ifelse(runif(n) < 0.4, 0, floor(pmin(d$time, 15) * runif(n, 0, 0.6)))
  if (amounts %in% c("count", "both")) d$count <- sample(1:3, n, TRUE)
  if (amounts %in% c("weight", "both")) d$weight <- round(runif(n, 0.3, 3), 2)
  d
}

fit <- function(d, status, ...) {
  d$id <- seq_len(nrow(d))
  d$status <- status
  weighted <- !is.null(d$weight)
  if (!weighted) d$weight <- 1
  formula <- if (is.null(d$entry)) Surv(time, status) ~ 1 else Surv(entry, time, status) ~ 1
  if (is.factor(status)) survfit(formula, d, weights = weight, id = id, ...)
  else if (weighted) survfit(formula, d, weights = weight, id = id, robust = TRUE, ...)
  else survfit(formula, d, robust = FALSE, ...)
}

one_group <- function(d) {
  if (!is.null(d$count)) d <- d[rep(seq_len(nrow(d)), d$count), ]
  out <- list()
  for (cause in c("any", "1")) {
    status <- if (cause == "any") d$event > 0 else d$event == 1
    f <- fit(d, status)
    s <- summary(f, times = times)
    row <- findInterval(times, f$time)
    curve <- list(
      estimate = s$surv, std_error = s$std.err, at_risk = c(f$n.risk[match(times, f$time)]),
      hazard = c(0, f$cumhaz)[row + 1], hazard_error = c(0, f$std.chaz)[row + 1],
      mean = unname(summary(f, rmean = limit)$table[c("rmean", "se(rmean)")]),
      given = summary(fit(d, status, start.time = 4.5), times = times[-1])[c("surv", "std.err")])
    for (type in types) {
      g <- fit(d, status, conf.type = type)
      # With weights R gives some limits of [0, 0] once all have failed; without, it gives none.
      g$lower[g$surv < 1e-12] <- g$upper[g$surv < 1e-12] <- NA
      q <- quantile(g, c(0.25, 0.5))
      for (side in c("lower", "upper")) if (is.unsorted(-g[[side]], na.rm = TRUE))
        # Where a limit is not monotone, quantile() can skip its first crossing: read it directly.
        q[[side]] <- sapply(c(0.75, 0.5), function(level) g$time[which(g[[side]] <= level)[1]])
      curve$limits[[type]] <- c(
        summary(g, times = times)[c("lower", "upper")],
        list(quantiles = unname(rbind(q$quantile, q$lower, q$upper))))
    }
    out$survival[[cause]] <- curve
  }
  states <- factor(d$event, 0:2)
  s <- summary(fit(d, states), times = times)
  out$incidence <- list(estimate = c(s$pstate[, 2:3]), std_error = c(s$std.err[, 2:3]))
  if (!is.null(d$entry) && is.null(d$weight)) {
    # With late entry survfit's jackknife is not Greenwood's form; etm's variance is.
    moves <- matrix(FALSE, 3, 3); moves[1, 2:3] <- TRUE
    e <- etm(data.frame(id = seq_len(nrow(d)), from = 0, to = ifelse(d$event == 0, "cens", d$event),
                        entry = d$entry, exit = d$time), c("0", "1", "2"), moves, "cens", 0)
    out$incidence$std_error <- sqrt(c(trcov(e, "0 1", times), trcov(e, "0 2", times)))
  } else for (type in types) {
    g <- fit(d, states, conf.type = type)
    at <- function(limits) c(rbind(0, matrix(limits, ncol = 3))[findInterval(times, g$time) + 1, 2:3])
    out$incidence$limits[[type]] <- list(lower = at(g$lower), upper = at(g$upper))
  }
  out
}

cases <- list()
for (ties in c(FALSE, TRUE)) for (entry in c(FALSE, TRUE))
  for (amounts in c("none", "count", "weight", "both")) {
    d <- draw(ties, entry, amounts)
    name <- paste(if (ties) "ties" else "distinct", if (entry) "entry" else "no-entry", amounts)
    cases[[name]] <- list(data = as.list(d), groups = lapply(split(d, d$group), one_group))
  }
write_json(list(times = times, limit = limit, cases = cases), "tests/reference/curves.json",
           digits = I(13), na = "null")
