# Writes the R data files that test_r_files.py reads. Run it in this folder.
library(survival)
trial <- data.frame(
  days = c(5, 20, 30.5, 50, NA),
  visits = c(1L, 2L, NA, 4L, 5L),
  status = factor(c("relapse", "censored", "death", "relapse", NA), c("censored", "relapse", "death")),
  dose = factor(c("high", "low", "mid", "low", "high"), c("low", "mid", "high"), ordered = TRUE),
  site = factor(c(3, 1, 2, 3, 1), c(3, 1, 2)),
  town = c("Z\u00fcrich", NA, "Lund", "Lund", "Lund"),
  treated = c(TRUE, FALSE, NA, TRUE, FALSE),
  began = as.Date(c("2021-03-01", NA, "1969-12-31", "2021-03-04", "2021-03-05")),
  seen = as.POSIXct(c("2021-03-01 12:30:00", NA, rep("2021-07-01 00:00:00", 3)), tz = "Europe/Berlin"),
  waited = as.difftime(c(5, 20, 30, 100, NA), units = "hours"),
  stringsAsFactors = FALSE
)
trial$right <- Surv(c(5, 20, 30, 50, 60), c(2, 1, 2, 2, 1))
trial$spell <- Surv(c(0, 1, 2, 3, 4), c(5, 20, 30, 50, 60), trial$status)
trial$window <- Surv(c(1, 2, NA, 4, 5), c(1, NA, 3, 6, 5), type = "interval2")
trial$sex <- structure(c(1, 2, 2, 1, 9), labels = c(male = 1, female = 2, refused = 9),
                       class = c("haven_labelled", "vctrs_vctr", "double"))
trial$extra <- list(1, 2:3, "a", NULL, 5)
saveRDS(trial, "trial.rds")
pumps <- data.frame(hours = 1:3, mode = c("seal", "censored", "motor"))
alpha <- 0.05
square <- function(x) x^2
save(alpha, square, trial, pumps, file = "study.rda", compress = "xz")
saveRDS(c(1, 2, 3), "vector.rds", ascii = TRUE, compress = FALSE)
