# Turnbull's estimate from R's survfit, whose iteration stops within about 1e-3 of the maximum.
# Rscript tests/reference/turnbull.R
library(survival)
library(jsonlite)
set.seed(17)
n <- 80
life <- rweibull(n, 1.5, 6)
visits <- t(apply(matrix(sample(1:4, 4 * n, TRUE), n), 1, cumsum))
left <- apply(ifelse(visits < life, visits, 0), 1, max)
right <- apply(ifelse(visits >= life, visits, Inf), 1, min)
right[is.infinite(right)] <- NA
fit <- survfit(Surv(left, right, type = "interval2") ~ 1)
times <- 1:10
cat(toJSON(list(left = left, right = right, times = times,
                survival = summary(fit, times, extend = TRUE)$surv), digits = 10, na = "null"), "\n",
    file = "tests/reference/turnbull.json")
