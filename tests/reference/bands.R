# Reference values for confidence bands.
# Run from the project root: Rscript tests/reference/bands.R
suppressMessages({library(survival); library(km.ci); library(jsonlite)})
set.seed(1980)

life <- rweibull(150, 1.3, 10)
loss <- runif(150, 0, 30)
d <- data.frame(time = round(pmin(life, loss), 5), event = as.integer(life <= loss))
fit <- survfit(Surv(time, event) ~ 1, d)
failures <- sort(d$time[d$event == 1])
ends <- failures[c(12, 95)]
times <- failures[seq(15, 90, 15)]

bands <- list()
for (level in c(0.9, 0.95)) for (method in c("hall-wellner", "loghall", "epband", "logep")) {
  band <- km.ci(fit, level, ends[1], ends[2], method)
  rows <- match(times, band$time)
  bands[[length(bands) + 1]] <- list(
    level = level, method = method, lower = band$lower[rows], upper = band$upper[rows])
}

# Klein and Moeschberger's tables: rows are upper ends from 0.10, columns lower ends, by 0.02.
entries <- function(table, level, first_lower) {
  cells <- expand.grid(row = seq(1, 45, 4), column = seq(1, 30, 4))
  found <- data.frame(
    level = level, first = first_lower + 0.02 * (cells$column - 1), last = 0.08 + 0.02 * cells$row,
    value = as.matrix(table)[as.matrix(cells)])
  found[!is.na(found$value) & found$first < found$last - 0.01, ]
}
write_json(
  list(
    data = d, ends = ends, times = times, bands = bands,
    hall_wellner = rbind(
      entries(critical.value.hall.90, 0.9, 0), entries(critical.value.hall.95, 0.95, 0),
      entries(critical.value.hall.99, 0.99, 0)),
    equal_precision = rbind(
      entries(critical.value.nair.90, 0.9, 0.02), entries(critical.value.nair.95, 0.95, 0.02))),
  "tests/reference/bands.json", dataframe = "columns", digits = 10, auto_unbox = TRUE)
