package sample

import (
	"github.com/losscast/losscast/internal/report"
)

// Blamed returns a full report with culprits and senders.
func Blamed(name string) *report.Report {
	share := func(party report.Party, ratio, relativeError float64) report.Share {
		return report.Share{Party: party, Bytes: 3e8 * ratio, Error: 3e8 * ratio * relativeError, Ratio: ratio}
	}
	longest := report.Party{
		Source: "2001:db8:85a3:8d31:1319:8a2e:3707:7348", SourcePort: 50412,
		Destination: "2001:db8:ffff:1234:5678:9abc:def0:1234", DestinationPort: 443, Protocol: "tcp",
	}
	r := Full(name)
	r.Verdict += "; 192.0.2.7 sends 4% of the bytes, and paced it would lose 0.002%"
	r.Culprits = []report.Culprit{
		{Share: share(report.Party{Source: "192.0.2.7"}, 0.04, 0.01), LossIfPaced: of(2e-5), HeadroomIfPaced: of(1.4)},
		{Share: share(longest, 0.01, 0.2), LossIfPaced: of(0.003)},
		{Share: share(report.Party{Destination: "198.51.100.0/24"}, 0.1, 0), LossIfPaced: of(0.0035), HeadroomIfPaced: of(0.9)},
	}
	r.Senders = []report.Share{
		share(report.Party{Source: "203.0.113.20"}, 0.6, 0.01), r.Culprits[0].Share, share(report.Party{Source: longest.Source}, 0.01, 0.2),
	}
	return r
}
