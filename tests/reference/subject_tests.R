# The log-rank test with subjects and clusters, as score tests of survival's coxph.
# Rscript tests/reference/subject_tests.R
suppressMessages(library(survival))
set.seed(4)
n <- 60
centre <- sample(12, n, TRUE)
exit <- ceiling(12 * rexp(n, rgamma(12, 2, 2)[centre])) + 1
cut <- pmin(sample(10, n, TRUE), exit)
event <- rbinom(n, 1, 0.75)
spell <- function(entry, time, event) data.frame(
  id = 1:n, centre, entry, time, event, group = sample(3, n, TRUE), stratum = sample(2, n, TRUE),
  weight = sample(c(1, 2, 5), n, TRUE)
)
rows <- rbind(spell(0, cut, event * (cut == exit)), spell(cut, exit, event)[cut < exit, ])
cases <- list()
for (stratified in c(FALSE, TRUE)) {
  model <- if (stratified) Surv(entry, time, event) ~ factor(group) + strata(stratum) else
    Surv(entry, time, event) ~ factor(group)
  cases[[length(cases) + 1]] <- list(
    stratified = stratified,
    switch = coxph(model, rows, ties = "exact")$score,
    cluster = c(coxph(model, rows, ties = "breslow", cluster = centre)$rscore),
    weight = c(coxph(model, rows, ties = "breslow", cluster = id, weights = weight)$rscore),
    both = c(coxph(model, rows, ties = "breslow", cluster = centre, weights = weight)$rscore)
  )
}
cat(jsonlite::toJSON(list(rows = as.list(rows), cases = cases), digits = NA, auto_unbox = TRUE),
    file = "tests/reference/subject_tests.json")
