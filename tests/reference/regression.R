# Writes regression.json: Cox, Fine-Gray and predicted incidence from survival, cmprsk and
# riskRegression. Run from the project root: Rscript tests/reference/regression.R
suppressMessages({
  library(survival); library(cmprsk); library(riskRegression); library(prodlim)
  library(splines); library(jsonlite)
})

set.seed(1999)
n <- 150
d <- data.frame(
  x = round(rnorm(n), 2), z = round(runif(n, 1, 9), 1), arm = sample(c("a", "b", "c"), n, TRUE),
  site = sample(c("north", "south"), n, TRUE), family = sample(45, n, TRUE),
  w = round(runif(n, 0.5, 3), 1), event = sample(0:2, n, TRUE, c(0.3, 0.4, 0.3))
)
d$exact <- round(rexp(n, exp(0.5 * d$x + 0.4 * (d$arm == "b")) / 8) + 0.01, 5)
d$tied <- ceiling(d$exact)
d$exact_entry <- round(d$exact * runif(n) * rbinom(n, 1, 0.6), 5)
d$tied_entry <- floor(d$exact_entry)
new <- data.frame(x = c(-0.5, 0.4), z = c(2, 9.5), arm = c("a", "c"), site = c("south", "north"))
times <- c(0.005, 2, 4.5, 8)
tight <- coxph.control(eps = 1e-13, toler.chol = 1e-14, iter.max = 50)

cox_case <- function(time, ties, entry, strata, variance, terms = "x + z + arm") {
  outcome <- sprintf(if (entry) "Surv(%1$s_entry, %1$s, event == 1)" else "Surv(%s, event == 1)", time)
  call <- list(as.formula(paste(outcome, "~", terms, if (strata) "+ strata(site)")),
               data = d, ties = ties, control = tight, model = TRUE)
  if (variance != "model") call$cluster <- if (grepl("cluster", variance)) d$family else seq_len(n)
  if (grepl("weight", variance)) call$weights <- d$w
  fit <- do.call(coxph, call)
  case <- list(time = time, ties = ties, entry = entry, strata = strata, variance = variance,
               formula = terms, estimate = unname(coef(fit)), covariance = unname(vcov(fit)),
               log_likelihood = fit$loglik[2], wald = unname(fit$wald.test))
  if (variance == "model") {
    for (g in c("km", "rank", "identity", "log")) case$zph[[g]] <- unname(cox.zph(fit, g)$table[, 1])
    if (!entry && !strata && terms == "x + z + arm") {
      case$schoenfeld <- unname(residuals(fit, "schoenfeld")[, 1])
      case$scaled <- unname(residuals(fit, "scaledsch")[, 1])
    }
  }
  case
}
grid <- expand.grid(time = c("exact", "tied"), ties = c("efron", "breslow"), entry = c(FALSE, TRUE),
                    strata = c(FALSE, TRUE), stringsAsFactors = FALSE,
                    variance = c("model", "robust", "cluster", "weight", "weight cluster"))
grid <- grid[grid$time == "tied" | grid$ties == "efron", ]
cox <- unname(do.call(Map, c(cox_case, grid)))
for (terms in c("x * arm", "arm * site + log(z)", "arm + arm:x", "poly(z, 3)", "bs(z, df = 5)"))
  cox <- c(cox, list(cox_case("tied", "efron", FALSE, FALSE, "model", terms)))

# The basis of a natural spline differs, so compare what does not depend on it.
natural <- coxph(Surv(tied, event > 0) ~ ns(z, df = 3), d, control = tight)
natural <- list(log_likelihood = natural$loglik[2],
                incidence = 1 - c(summary(survfit(natural, new), times = times)$surv))

columns <- function(rows) cbind(rows$x, rows$z, rows$arm == "b", rows$arm == "c")
crr_case <- function(time, cause, grouped) {
  fit <- crr(d[[time]], d$event, columns(d), cengroup = if (grouped) d$site else rep(1, n),
             failcode = cause, gtol = 1e-13, maxiter = 50)
  curve <- predict(fit, columns(new))
  list(time = time, cause = cause, grouped = grouped, estimate = unname(fit$coef),
       covariance = fit$var, log_likelihood = fit$loglik, score_by_time = fit$res[, 1],
       incidence = c(rbind(0, curve[, -1])[findInterval(times, curve[, 1]) + 1, ]))
}
grid <- expand.grid(time = c("exact", "tied"), cause = 1:2, grouped = c(FALSE, TRUE),
                    stringsAsFactors = FALSE)
crr <- unname(do.call(Map, c(crr_case, grid)))

csc_case <- function(time, ties, strata, other) {
  model <- function(terms)
    as.formula(sprintf("Hist(%s, event) ~ %s %s", time, terms, if (strata) "+ strata(site)" else ""))
  fit <- CSC(list(model("x + z + arm"), model(other)), data = d, ties = ties, control = tight)
  risk <- predict(fit, newdata = new, times = times, cause = 1, se = TRUE)
  list(time = time, ties = ties, strata = strata, other = other, estimate = c(t(risk$absRisk)),
       std_error = c(t(risk$absRisk.se)), lower = c(t(risk$absRisk.lower)))
}
grid <- expand.grid(time = c("exact", "tied"), ties = c("efron", "breslow"), strata = c(FALSE, TRUE),
                    other = c("x + z + arm", "z"), stringsAsFactors = FALSE)
csc <- unname(do.call(Map, c(csc_case, grid[grid$time == "tied" | grid$ties == "efron", ])))

states <- coxph(Surv(tied, factor(event)) ~ x + z + arm, d, id = seq_len(n), ties = "breslow",
                control = tight)
states <- c(summary(survfit(states, new), times = times)$pstate[, , 2])

reference <- list(data = as.list(d), new = as.list(new), times = times, cox = cox, natural = natural,
                  crr = crr, csc = csc, exponential = states)
write_json(reference, "tests/reference/regression.json", digits = I(12), auto_unbox = TRUE)
