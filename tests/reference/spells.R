# Writes spells.json: survSplit and tmerge on made-up follow-up with tied, missing, early and late
# measurements. Run from the project root: Rscript tests/reference/spells.R
suppressMessages({library(survival); library(jsonlite)})

set.seed(1974)
n <- 25
d <- data.frame(id = 1:n, entry = sample(0:3, n, TRUE), event = rbinom(n, 1, 0.6))
d$time <- d$entry + sample(12, n, TRUE)
visits <- unique(data.frame(id = sample(n, 90, TRUE), day = sample(-1:14, 90, TRUE)))
visits$a <- replace(sample(99, nrow(visits), TRUE), sample(nrow(visits), 15), NA)
visits$b <- sample(c("low", "high"), nrow(visits), TRUE)
grafts <- data.frame(id = sample(n, 15), day = sample(0:10, 15, TRUE))

split <- survSplit(Surv(entry, time, event) ~ ., d, cut = c(2, 5, 9.5), episode = "period")
base <- tmerge(d["id"], d, id = id, tstart = entry, tstop = time, died = event(time, event))
measured <- tmerge(base, visits, id = id, a = tdc(day, a), b = tdc(day, b))
grafted <- tmerge(measured, grafts, id = id, graft = tdc(day))
tables <- list(data = d, visits = visits, grafts = grafts, split = split, measured = measured,
               grafted = grafted)
write_json(lapply(tables, function(x) as.list(as.data.frame(x))), "tests/reference/spells.json",
           digits = NA, na = "null")
