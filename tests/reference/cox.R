# Writes pbc.csv and cox.json. Run it in this folder; it needs r-cran-mgcv, -survival and -jsonlite.
# The data are the Mayo Clinic trial in primary biliary cholangitis (Therneau and Grambsch 2000).
suppressMessages({library(mgcv); library(survival)})
d <- na.omit(pbc[1:312, c("time", "status", "age", "bili", "albumin", "protime", "sex", "stage")])
d$death <- as.numeric(d$status == 2)
d$age <- round(d$age, 2)
d$month <- ceiling(d$time / 30)
d$w <- 1 + seq_len(nrow(d)) %% 3 / 2
d$entry <- floor(d$month * (seq_len(nrow(d)) %% 4) / 5)
write.csv(d, "pbc.csv", row.names = FALSE)

m <- gam(time ~ s(age, bs = "cr") + s(log(bili), bs = "cr") + s(albumin, bs = "cr") +
           s(protime, bs = "cr") + sex, family = cox.ph(), weights = death, data = d,
         control = gam.control(newton = list(conv.tol = 1e-9)))
terms <- predict(m, type = "terms", se.fit = TRUE)
smooth <- list(eta = as.numeric(predict(m)), edf = unname(summary(m)$edf),
               se_protime = as.numeric(terms$se.fit[, "s(protime)"]))

m <- coxph(Surv(entry, month, death) ~ age + log(bili) + strata(sex), data = d, weights = w, robust = FALSE)
new <- data.frame(age = 60, bili = 3, sex = "f")
linear <- list(coef = unname(coef(m)), se = unname(sqrt(diag(vcov(m)))), llf = m$loglik[2],
               martingale = unname(resid(m)), concordance = unname(concordance(m)$concordance),
               survival = summary(survfit(m, new), times = c(12, 60, 100))$surv)
writeLines(jsonlite::toJSON(list(smooth = smooth, linear = linear), digits = I(8), auto_unbox = TRUE), "cox.json")
