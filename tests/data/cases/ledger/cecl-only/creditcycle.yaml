cecl: {pools: {all: {method: warm, loss_rate: 0.0036}}}
standards: [cecl]
